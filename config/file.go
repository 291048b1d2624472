package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"github.com/tailscale/hujson"
	"golang.org/x/text/encoding/unicode"

	"doss/common"
)

const maxFile = common.MiB

// loadFile applies a JSON object whose keys are the flags' names. Keys that only other roles take are checked and
// ignored, so that one file can serve a whole cluster.
func loadFile(path string, flags *pflag.FlagSet) error {
	text, err := ReadText(path)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return errors.New("the file is empty: write {} for no settings")
	}
	// A line comment must end in a newline.
	root, err := hujson.Parse(append(text, '\n'))
	if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "hujson: "))
	}
	object, ok := root.Value.(*hujson.Object)
	if !ok {
		return errors.New(`want an object of settings, such as {"listen": "127.0.0.1:9400"}`)
	}
	known := map[string]*pflag.Flag{}
	new(Settings).Flags(all).VisitAll(func(f *pflag.Flag) { known[fold(f.Name)] = f })
	delete(known, "config")
	for _, member := range object.Members {
		key := member.Name.Value.(hujson.Literal).String()
		where := fmt.Sprintf("line %d: %q", 1+bytes.Count(text[:member.Name.StartOffset], []byte("\n")), key)
		f := known[fold(key)]
		if f == nil {
			return fmt.Errorf("%s is not a setting: the keys are the flags that --help lists", where)
		}
		if f.Changed {
			return fmt.Errorf("%s is set twice", where)
		}
		err := setJSON(f, where, member.Value)
		if ours := flags.Lookup(f.Name); err == nil && ours != nil && !ours.Changed {
			err = setJSON(ours, where, member.Value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fold makes s3-listen, s3_listen and s3Listen one key.
func fold(key string) string {
	return strings.ToLower(strings.NewReplacer("-", "", "_", "").Replace(key))
}

func setJSON(f *pflag.Flag, where string, value hujson.Value) error {
	switch v := value.Value.(type) {
	case hujson.Literal:
		if v.Kind() != 'n' {
			return set(f, where, v.String())
		}
	case *hujson.Array:
		var items []string
		for _, element := range v.Elements {
			if item, ok := element.Value.(hujson.Literal); ok && item.Kind() == '"' {
				items = append(items, item.String())
			}
		}
		if list, ok := f.Value.(pflag.SliceValue); ok && len(items) == len(v.Elements) {
			f.Changed = true
			return list.Replace(items)
		}
	}
	if _, ok := f.Value.(pflag.SliceValue); ok {
		return fmt.Errorf("%s must be a list of strings", where)
	}
	return fmt.Errorf("%s must be a string, a number, true or false", where)
}

// ReadText returns a file's text in UTF-8, whether it was saved in that or in UTF-16, with a byte-order mark or without.
func ReadText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the file
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFile+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > maxFile:
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return decodeText(data)
}

func decodeText(data []byte) ([]byte, error) {
	var err error
	switch {
	case len(data) < 2:
	// The first character of JSON or base64 is ASCII, so a zero byte beside it gives UTF-16 away.
	case data[0] == 0 || data[0] == 0xfe:
		data, err = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	case data[1] == 0 || data[0] == 0xff:
		data, err = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	}
	if err != nil {
		return nil, err
	}
	data = bytes.TrimLeft(data, "\ufeff")
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) || bytes.ContainsRune(line, 0) {
			return nil, fmt.Errorf("line %d is neither UTF-8 nor UTF-16: save the file as UTF-8", i+1)
		}
	}
	return data, nil
}
