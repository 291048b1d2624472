// Package profile reads and edits the file in which the command line keeps the addresses and keys of several stores.
package profile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"doss/client"
)

// Profile is how to reach one store.
type Profile struct {
	Name      string `json:"-"`
	Endpoint  string `json:"endpoint"`
	AccessKey string `json:"accessKey,omitempty"`
	SecretKey string `json:"secretKey,omitempty"`
	// SessionToken goes with temporary credentials.
	SessionToken string `json:"sessionToken,omitempty"`
	// Bucket is where a name without one lies.
	Bucket string `json:"bucket,omitempty"`
	// Authority is the path of a PEM file.
	Authority string `json:"tlsCA,omitempty"`
}

// Path returns the place of the user's file.
func Path() (string, error) {
	if path := os.Getenv("DOSS_PROFILES_FILE"); path != "" {
		return path, nil
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("%w: set DOSS_PROFILES_FILE to the file for the profiles", err)
	}
	return filepath.Join(dir, "doss", "profiles.json"), nil
}

// CheckName refuses a name that would be awkward on a command line.
func CheckName(name string) error {
	if !regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]{0,63}$`).MatchString(name) {
		return fmt.Errorf("%.80q cannot name a profile: use up to 64 letters, digits and any of ._-", name)
	}
	return nil
}

// Check refuses a profile that no client could use.
func (p Profile) Check() error {
	if p.Endpoint == "" {
		return errors.New(`it has no "endpoint"`)
	}
	_, err := client.New(client.Options{Endpoint: p.Endpoint, AccessKey: p.AccessKey, SecretKey: p.SecretKey})
	return err
}

// File is a JSON object with a member for each profile. It may have comments, which an edit keeps.
type File struct {
	Profiles []Profile
	text     []byte
	root     hujson.Value
}

// Parse reads a file's text, which may be empty. No error quotes a secret.
func Parse(text []byte) (*File, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		text = []byte("{}")
	}
	f := &File{text: append(slices.Clip(text), '\n')} // a line comment must end in a newline
	var err error
	if f.root, err = hujson.Parse(f.text); err != nil {
		// The rest of the parser's message may quote a secret that lacks its quotes.
		place := regexp.MustCompile(`line \d+, column \d+`).FindString(err.Error())
		return nil, fmt.Errorf(`%s is not JSON: look for a missing comma, brace or plain double quote, and write \ as \\`, place)
	}
	object, ok := f.root.Value.(*hujson.Object)
	if !ok {
		return nil, errors.New(`want an object of profiles, such as {"work": {"endpoint": "https://doss.example.com"}}`)
	}
	for _, member := range object.Members {
		p, err := f.parseProfile(member)
		if err != nil {
			return nil, err
		}
		f.Profiles = append(f.Profiles, p)
	}
	return f, nil
}

func nameOf(member hujson.ObjectMember) string {
	return strings.TrimSpace(member.Name.Value.(hujson.Literal).String())
}

func (f *File) blame(member hujson.ObjectMember, format string, args ...any) error {
	line := 1 + bytes.Count(f.text[:member.Name.StartOffset], []byte("\n"))
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}

func (f *File) parseProfile(member hujson.ObjectMember) (Profile, error) {
	p := Profile{Name: nameOf(member)}
	object, ok := member.Value.Value.(*hujson.Object)
	if _, twice := f.Find(p.Name); twice {
		return p, f.blame(member, "there are two profiles %q", p.Name)
	} else if !ok {
		return p, f.blame(member, `%.80q is not a profile, such as "work": {"endpoint": "https://doss.example.com"}`, p.Name)
	}
	fields := map[string]*string{
		"endpoint": &p.Endpoint, "accesskey": &p.AccessKey, "secretkey": &p.SecretKey, "sessiontoken": &p.SessionToken,
		"bucket": &p.Bucket, "tlsca": &p.Authority,
	}
	seen := map[*string]bool{}
	for _, setting := range object.Members {
		key := nameOf(setting)
		field := fields[strings.ToLower(strings.NewReplacer("-", "", "_", "", " ", "").Replace(key))]
		value, ok := setting.Value.Value.(hujson.Literal)
		switch {
		case field == nil:
			return p, f.blame(setting, "%.80q is none of endpoint, accessKey, secretKey, sessionToken, bucket and tlsCA", key)
		case seen[field]:
			return p, f.blame(setting, "%q is set twice", key)
		case ok && value.Kind() == 'n':
		case !ok || value.Kind() != '"':
			return p, f.blame(setting, "the value of %q must be in double quotes", key)
		case field == &p.SecretKey: // which may well end in a space
			*field = value.String()
		default:
			*field = strings.TrimSpace(value.String())
		}
		seen[field] = true
	}
	if err := errors.Join(CheckName(p.Name), p.Check()); err != nil {
		return p, f.blame(member, "the profile %.80q: %w", p.Name, err)
	}
	return p, nil
}

// Find returns the profile of a name.
func (f *File) Find(name string) (Profile, bool) {
	i := slices.IndexFunc(f.Profiles, func(p Profile) bool { return p.Name == name })
	if i < 0 {
		return Profile{}, false
	}
	return f.Profiles[i], true
}

// With returns the file's text with a profile added, or put in the place of the one that has its name.
func (f *File) With(p Profile) ([]byte, error) {
	text, err := json.MarshalIndent(p, "", "\t")
	if err != nil {
		return nil, err
	}
	value, err := hujson.Parse(text)
	if err != nil {
		return nil, err
	}
	return f.edit(p.Name, func(members []hujson.ObjectMember, i int) []hujson.ObjectMember {
		if i >= 0 {
			members[i].Value.Value = value.Value
			return members
		}
		name := hujson.Value{BeforeExtra: hujson.Extra("\n"), Value: hujson.String(p.Name)}
		return append(members, hujson.ObjectMember{Name: name, Value: value})
	}), nil
}

// Without returns the file's text with a profile taken out.
func (f *File) Without(name string) []byte {
	return f.edit(name, func(members []hujson.ObjectMember, i int) []hujson.ObjectMember {
		if i < 0 {
			return members
		}
		return slices.Delete(members, i, i+1)
	})
}

// edit gives change the index of a name's member, or -1.
func (f *File) edit(name string, change func([]hujson.ObjectMember, int) []hujson.ObjectMember) []byte {
	root := f.root.Clone()
	object := root.Value.(*hujson.Object)
	object.Members = change(object.Members, slices.IndexFunc(object.Members, func(m hujson.ObjectMember) bool { return nameOf(m) == name }))
	root.Format()
	return root.Pack()
}
