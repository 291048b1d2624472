package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Version is that of the policy language.
const Version = "2012-10-17"

// Document is a policy as it is written.
type Document struct {
	Version   string      `json:",omitempty"`
	ID        string      `json:"Id,omitempty"`
	Statement []Statement `json:"Statement"`
}

// Statement is one rule of a Document. Of an element and its Not form, it has one.
type Statement struct {
	Sid          string `json:",omitempty"`
	Effect       string
	Principal    Lists            `json:",omitempty"`
	NotPrincipal Lists            `json:",omitempty"`
	Action       []string         `json:",omitempty"`
	NotAction    []string         `json:",omitempty"`
	Resource     []string         `json:",omitempty"`
	NotResource  []string         `json:",omitempty"`
	Condition    map[string]Lists `json:",omitempty"`
}

// Lists has principals under their kinds, or values under their condition keys.
type Lists map[string][]string

// The effects.
const (
	Allow = "Allow"
	Deny  = "Deny"
)

// decode is strict where encoding/json is not: an element that was dropped or overwritten could be the one that protects.
func decode(data []byte) (d Document, err error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !utf8.Valid(data) {
		return d, errors.New("it is not valid UTF-8")
	}
	var whole json.RawMessage
	if err := json.Unmarshal(data, &whole); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return d, fmt.Errorf("it is not JSON: line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
		}
		return d, err
	}
	err = eachMember(whole, strings.ToLower, func(name string, value json.RawMessage) (err error) {
		switch strings.ToLower(name) {
		case "version":
			d.Version, err = decodeText(name, value)
		case "id":
			d.ID, err = decodeText(name, value)
		case "statement":
			for i, element := range elements(value) {
				s, err := decodeStatement(element)
				if err != nil {
					return fmt.Errorf("statement %d: %w", i+1, err)
				}
				d.Statement = append(d.Statement, s)
			}
		default:
			err = fmt.Errorf("%.40q is not an element of a policy: use Version, Id and Statement", name)
		}
		return err
	})
	return d, err
}

func decodeStatement(data json.RawMessage) (s Statement, err error) {
	err = eachMember(data, strings.ToLower, func(name string, value json.RawMessage) (err error) {
		switch strings.ToLower(name) {
		case "sid":
			s.Sid, err = decodeText(name, value)
		case "effect":
			s.Effect, err = decodeText(name, value)
		case "principal":
			s.Principal, err = decodePrincipal(value)
		case "notprincipal":
			s.NotPrincipal, err = decodePrincipal(value)
		case "action":
			s.Action, err = decodeList(name, value)
		case "notaction":
			s.NotAction, err = decodeList(name, value)
		case "resource":
			s.Resource, err = decodeList(name, value)
		case "notresource":
			s.NotResource, err = decodeList(name, value)
		case "condition":
			s.Condition = map[string]Lists{}
			err = eachMember(value, strings.Clone, func(operator string, keys json.RawMessage) (err error) {
				s.Condition[operator], err = decodeLists(keys)
				return err
			})
		default:
			err = fmt.Errorf("%.40q is not an element of a statement", name)
		}
		return err
	})
	return s, err
}

// eachMember walks valid JSON, which must be an object. No two of its names may be the same after fold.
func eachMember(data json.RawMessage, fold func(string) string, use func(string, json.RawMessage) error) error {
	decoder, seen := json.NewDecoder(bytes.NewReader(data)), map[string]bool{}
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return fmt.Errorf("%.40q stands where an object in braces belongs", data)
	}
	for decoder.More() {
		token, err := decoder.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if err = errors.Join(err, decoder.Decode(&value)); err != nil {
			return err
		}
		if seen[fold(name)] {
			return fmt.Errorf("%.80q is given twice", name)
		}
		seen[fold(name)] = true
		if err := use(name, value); err != nil {
			return err
		}
	}
	return nil
}

// elements takes a lone value for a list of one.
func elements(data json.RawMessage) (list []json.RawMessage) {
	if data[0] != '[' || json.Unmarshal(data, &list) != nil {
		return []json.RawMessage{data}
	}
	return list
}

// decodeText also takes a number or a bool, as conditions are often written.
func decodeText(name string, data json.RawMessage) (text string, err error) {
	switch data[0] {
	case '"':
		err = json.Unmarshal(data, &text)
		return text, err
	case '[', '{', 'n':
		return "", fmt.Errorf("%.80q has %.40q where text belongs", name, data)
	}
	return string(data), nil
}

func decodeList(name string, data json.RawMessage) (list []string, err error) {
	for _, element := range elements(data) {
		text, err := decodeText(name, element)
		if err != nil {
			return nil, err
		}
		list = append(list, text)
	}
	if len(list) == 0 {
		return nil, fmt.Errorf("%.80q is an empty list", name)
	}
	return list, nil
}

func decodeLists(data json.RawMessage) (Lists, error) {
	lists := Lists{}
	err := eachMember(data, strings.Clone, func(name string, value json.RawMessage) (err error) {
		lists[name], err = decodeList(name, value)
		return err
	})
	if err == nil && len(lists) == 0 {
		err = errors.New("a principal or a condition is empty")
	}
	return lists, err
}

func decodePrincipal(data json.RawMessage) (Lists, error) {
	if list, err := decodeList("Principal", data); err == nil && slices.Equal(list, []string{"*"}) {
		return Lists{"AWS": list}, nil
	}
	return decodeLists(data)
}

// AsJSON returns a stored policy without the byte-order mark that it may have been sent with.
func AsJSON(text string) json.RawMessage { return json.RawMessage(strings.TrimPrefix(text, "\ufeff")) }
