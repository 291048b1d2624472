package wire

import "time"

// Tagging is all the tags of a version.
type Tagging struct {
	Tags []Pair `json:"tags"`
}

// Matches is what a search found in one stretch of the names.
type Matches struct {
	// Objects and Prefixes each have the first of the stretch's matches, in the order that was asked for.
	Objects  []Version `json:"objects"`
	Prefixes []string  `json:"prefixes"`
	// Scanned counts the names in the stretch, and Matched those that match.
	Scanned int `json:"scanned"`
	Matched int `json:"matched"`
	// Next is the following stretch's "after", and empty at the end.
	Next string `json:"next"`
}

// Selection is what to put in a ZIP. With neither Objects nor Folders, it is everything in Base.
type Selection struct {
	// Base is a folder, which ends in a slash, or empty. The other names follow it, here and in the ZIP.
	Base    string   `json:"base,omitempty"`
	Objects []string `json:"objects,omitempty"`
	Folders []string `json:"folders,omitempty"`
}

// Archive lets anyone download a selection as a ZIP, by posting the token to /zip.
type Archive struct {
	Token   string    `json:"token"`
	Expires time.Time `json:"expires"`
}
