package s3

import (
	"bufio"
	"encoding/xml"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/common"
)

const (
	namespace = "http://s3.amazonaws.com/doc/2006-03-01/"
	// owner owns every bucket and object.
	owner = "doss"
)

// document writes a reply's XML as it goes. encoding/xml would be most of a listing's cost, and would change a name
// that has a control character into another name.
type document struct {
	out  *bufio.Writer
	pool *sync.Pool
	root string
	// encode has key percent-encode its text.
	encode bool
}

// document sends the status and opens the root element. finish reports any failure to write.
func (a *API) document(x *front.Exchange, status int, root string) *document {
	out, ok := a.writers.Get().(*bufio.Writer)
	if !ok {
		out = bufio.NewWriterSize(nil, 32*common.KiB)
	}
	out.Reset(x)
	x.Header().Set("Content-Type", "application/xml")
	x.WriteHeader(status)
	d := &document{out: out, pool: &a.writers, root: root}
	if d.raw(xml.Header); root == "Error" || root == "PostResponse" {
		d.open(root)
	} else {
		d.open(root + ` xmlns="` + namespace + `"`)
	}
	return d
}

// result is document for a success.
func (a *API) result(r *request, root string) *document {
	return a.document(r.Exchange, http.StatusOK, root)
}

func (d *document) finish() error {
	d.close(d.root)
	err := d.out.Flush()
	d.out.Reset(nil)
	d.pool.Put(d.out)
	return err
}

func (d *document) raw(text string) { _, _ = d.out.WriteString(text) }

// begin returns the writer's free space with a start tag in it, for end to take once the text has been appended.
func (d *document) begin(name string) []byte {
	return append(append(append(d.out.AvailableBuffer(), '<'), name...), '>')
}

func (d *document) end(element []byte, name string) {
	_, _ = d.out.Write(append(append(append(element, "</"...), name...), '>'))
}

func (d *document) open(name string) { _, _ = d.out.Write(d.begin(name)) }

func (d *document) close(name string) { d.end(d.out.AvailableBuffer(), name) }

// text writes a control character as a character reference, as S3 does, though XML 1.0 allows few of them.
func (d *document) text(name, text string) {
	out := d.begin(name)
	for i := range len(text) {
		switch c := text[i]; {
		case c == '<':
			out = append(out, "&lt;"...)
		case c == '>':
			out = append(out, "&gt;"...)
		case c == '&':
			out = append(out, "&amp;"...)
		case c < ' ':
			out = append(strconv.AppendInt(append(out, "&#x"...), int64(c), 16), ';')
		default:
			out = append(out, c)
		}
	}
	d.end(out, name)
}

// prose is text for people, which every parser must be able to read.
func (d *document) prose(name, text string) {
	d.text(name, strings.Map(func(r rune) rune {
		if r < ' ' && r != '\n' || r == 0xfffe || r == 0xffff {
			return utf8.RuneError
		}
		return r
	}, text))
}

func (d *document) key(name, text string) {
	if d.encode {
		d.end(sigv4.AppendEscaped(d.begin(name), text, true), name)
	} else {
		d.text(name, text)
	}
}

// optional writes nothing for empty text.
func (d *document) optional(name, text string) {
	if text != "" {
		d.text(name, text)
	}
}

func (d *document) number(name string, n int64) { d.end(strconv.AppendInt(d.begin(name), n, 10), name) }

func (d *document) flag(name string, b bool) { d.end(strconv.AppendBool(d.begin(name), b), name) }

func (d *document) time(name string, t common.Time) {
	// The layout RFC3339 has a fast path, so the milliseconds are added by hand.
	out, ms := t.Std().AppendFormat(d.begin(name), time.RFC3339), int(t%1000)
	d.end(append(out[:len(out)-1], '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10), 'Z'), name)
}

func (d *document) etag(etag string) {
	d.end(append(append(append(d.begin("ETag"), '"'), etag...), '"'), "ETag")
}

func (d *document) owner(name string) {
	d.end(append(d.begin(name), "<ID>"+owner+"</ID><DisplayName>"+owner+"</DisplayName>"...), name)
}

// replyEach sends a document that is a list of like elements.
func replyEach[T any](a *API, r *request, root, name string, elements []T) error {
	d := a.result(r, root)
	if err := xml.NewEncoder(d.out).EncodeElement(elements, xml.StartElement{Name: xml.Name{Local: name}}); err != nil {
		return err
	}
	return d.finish()
}
