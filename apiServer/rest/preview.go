package rest

import (
	"mime"
	"path"
	"slices"
	"strings"

	"doss/meta"
)

// previewType returns the media type under which a browser may show a version, or nothing. It is always one of those
// below, and never the stored text, so no upload can have itself taken for a page. SVG, which can hold a script, is
// inert as an image, and sandboxed like every other object if it is opened by itself.
func previewType(v meta.Version) string {
	formats := []struct{ media, extensions string }{
		{"image/png", ".png .apng"}, {"image/jpeg", ".jpg .jpeg .jfif"}, {"image/gif", ".gif"}, {"image/webp", ".webp"},
		{"image/avif", ".avif"}, {"image/bmp", ".bmp"}, {"image/x-icon", ".ico"}, {"image/svg+xml", ".svg"},
		{"video/mp4", ".mp4 .m4v .mov"}, {"video/webm", ".webm .mkv"}, {"video/ogg", ".ogv"},
		{"audio/mpeg", ".mp3"}, {"audio/mp4", ".m4a"}, {"audio/aac", ".aac"}, {"audio/flac", ".flac"},
		{"audio/ogg", ".ogg .oga .opus"}, {"audio/wav", ".wav"}, {"audio/webm", ".weba"},
		{"application/pdf", ".pdf"},
	}
	var stored, byName string
	for _, header := range v.Attributes.Headers {
		if header.Name == "Content-Type" {
			stored, _, _ = mime.ParseMediaType(header.Value) // a malformed one says nothing
		}
	}
	for _, format := range formats {
		if format.media == stored {
			return format.media
		}
		if slices.Contains(strings.Fields(format.extensions), strings.ToLower(path.Ext(v.Name))) {
			byName = format.media
		}
	}
	return byName
}
