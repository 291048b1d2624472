package policy

import (
	"fmt"
	"slices"
	"strings"

	"doss/common"
)

// principals is whom a statement of a bucket's policy is about.
type principals struct {
	everyone bool
	// account is the root key in an Allow, and every key in a Deny, as in AWS.
	account bool
	names   []string
}

func parsePrincipals(lists Lists) (p principals, err error) {
	for kind, names := range lists {
		switch kind {
		case "Service", "Federated": // no caller is one
		case "AWS", "CanonicalUser":
			for _, name := range names {
				if err := p.add(name); err != nil {
					return p, err
				}
			}
		default:
			return p, fmt.Errorf(`%.40q is not a kind of principal: use "AWS"`, kind)
		}
	}
	return p, nil
}

// add ignores the account's number in an ARN, since there is only one account.
func (p *principals) add(text string) error {
	name := text
	if rest, ok := strings.CutPrefix(text, "arn:aws:iam::"); ok {
		_, rest, _ = strings.Cut(rest, ":")
		if rest == "root" {
			p.account = true
			return nil
		} else if strings.HasPrefix(rest, "user/") {
			name = rest[strings.LastIndexByte(rest, '/')+1:]
		}
	}
	switch {
	case text == "*":
		p.everyone = true
	case text == Account:
		p.account = true
	case common.ValidKeyID(name):
		p.names = append(p.names, name)
	default:
		return fmt.Errorf(`%.140q is not a principal: use "*", the name of a user or a key, or arn:aws:iam:::user/NAME`, text)
	}
	return nil
}

// include takes the caller in the widest sense if broadly is set, which is for a statement that denies to those whom it names.
func (p *principals) include(c Caller, broadly bool) bool {
	if p.everyone || c.Name == "" {
		return p.everyone
	}
	return p.account && (c.Root || broadly) || slices.Contains(p.names, c.Name) || broadly && slices.Contains(p.names, c.Key)
}
