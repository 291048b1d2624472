package wire

import "time"

// SignIn asks for a session.
type SignIn struct {
	AccessKey string `json:"accessKey"`
	SecretKey string `json:"secretKey"`
}

// Session stands in for a key, as "Authorization: Bearer TOKEN".
type Session struct {
	Token   string    `json:"token"`
	Expires time.Time `json:"expires"`
}

// Link lets anyone download an object.
type Link struct {
	// Path, which has a query, follows the address of any apiServer.
	Path    string    `json:"path"`
	Expires time.Time `json:"expires"`
	// Type is the media type under which a preview shows the object. It is empty if the link is an attachment.
	Type string `json:"type,omitempty"`
}

// Traffic is the bytes of bodies that one apiServer has moved in each of the last seconds, on both its ports.
type Traffic struct {
	// Server tells apiServers apart. It changes when one restarts.
	Server string `json:"server"`
	// End is when the last of those seconds ended.
	End      time.Time `json:"end"`
	Received []int64   `json:"received"`
	Sent     []int64   `json:"sent"`
}
