package mongo

import (
	"errors"
	"net"
	"strings"

	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"doss/common"
)

const wantURI = "--mongo is not usable: want a URI such as mongodb://USER:PASSWORD@db1,db2,db3/doss?replicaSet=rs0, with the password percent-encoded"

// parseURI says what is wrong with a URI without showing a password, of which the driver's reason may quote a part.
func parseURI(uri string) (*connstring.ConnString, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err == nil {
		return parsed, nil
	}
	if lookup, failed := errors.AsType[*net.DNSError](err); failed {
		return nil, common.Unavailable.Errorf("%w: looking up its hosts: %w", ErrUnreachable, lookup)
	}
	// An option's value may hold any character, so there is no telling where a secret in one ends.
	if lower := strings.ToLower(uri); strings.Contains(lower, "password=") || strings.Contains(lower, "authmechanismproperties=") {
		return nil, common.Invalid.Errorf(wantURI)
	}
	end := strings.LastIndex(uri, "@")
	if end < 0 {
		return nil, common.Invalid.Errorf(wantURI+": %w", err)
	}
	// The reason that is left with another user and password is not about them.
	scheme, user, found := strings.Cut(uri[:end], "://")
	_, password, _ := strings.Cut(user, ":")
	_, err = connstring.ParseAndValidate(scheme + "://USER:PASSWORD" + uri[end:])
	if err == nil || !found || password != "" && strings.Contains(err.Error(), password) {
		return nil, common.Invalid.Errorf(wantURI)
	}
	return nil, common.Invalid.Errorf(wantURI+": %w", err)
}
