package mongo

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	driver "go.mongodb.org/mongo-driver/v2/mongo"
	wire "go.mongodb.org/mongo-driver/v2/x/mongo/driver"

	"doss/common"
	"doss/utils/loop"
)

// ErrUnreachable is in the chain of every error that MongoDB's return would cure. Their kind is Unavailable.
var ErrUnreachable = errors.New("MongoDB is out of reach")

// callTimeout bounds a call, retries included, while there is a primary.
const callTimeout = 30 * time.Second

// MongoDB's error codes and labels.
const (
	unauthorized         = 13
	authenticationFailed = 18
	namespaceExists      = 48
	writeConflict        = 112
	noSuchTransaction    = 251
	changeStreamFatal    = 280
	historyLost          = 286
	duplicateKey         = 11000

	aborted       = "TransientTransactionError"
	unknownResult = "UnknownTransactionCommitResult"
)

func hasCode(err error, codes ...int) bool {
	server, isServer := errors.AsType[driver.ServerError](err)
	handshake, isHandshake := errors.AsType[wire.Error](err)
	for _, code := range codes {
		if isServer && server.HasErrorCode(code) || isHandshake && int(handshake.Code) == code {
			return true
		}
	}
	return false
}

func hasLabel(err error, label string) bool {
	labelled, ok := errors.AsType[driver.LabeledError](err)
	return ok && labelled.HasErrorLabel(label)
}

// passing reports whether the same call may succeed a moment later.
func passing(err error) bool {
	if common.KindOf(err) != common.Internal || hasCode(err, unauthorized, authenticationFailed) || errors.Is(err, wire.ErrDocumentTooLarge) {
		return false
	}
	if _, answered := errors.AsType[driver.ServerError](err); !answered || driver.IsNetworkError(err) {
		return true
	}
	return hasLabel(err, aborted) || hasLabel(err, unknownResult) || hasLabel(err, "RetryableWriteError") ||
		hasCode(err, 6, 7, 89, 9001) || // a member is out of reach
		hasCode(err, 91, 189, 10107, 11600, 11602, 13435, 13436) || // it is shutting down, or is not the primary
		hasCode(err, 50, 64) || // it, or its majority, was too slow
		hasCode(err, 134, 246) || // it has no snapshot yet
		hasCode(err, 43, 175, 237, 262, 11601) || // it ended the cursor or the operation
		hasCode(err, noSuchTransaction) || // no majority has confirmed that yet
		hasCode(err, duplicateKey) // another write of the same key came first
}

// retry runs a call that is safe to repeat until it succeeds, fails for good, or has waited out an election.
func (s *Store) retry(parent context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(parent, callTimeout)
	defer cancel()
	for attempt := 0; ; attempt++ {
		if err := cmp.Or(s.usable(), s.primary.absent()); err != nil {
			return err
		}
		err := call(ctx)
		if err == nil {
			return nil
		}
		// Rivals that wait for different times do not meet again.
		pause := rand.N(2 * time.Millisecond << min(attempt, 6))
		if !passing(err) || !loop.Sleep(ctx, pause, nil) {
			return classify(parent, err)
		}
	}
}

func classify(ctx context.Context, err error) error {
	switch {
	case common.KindOf(err) != common.Internal:
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case hasCode(err, unauthorized, authenticationFailed):
		return common.Unavailable.Errorf("MongoDB refuses the user in --mongo, who needs the role readWrite on the database: %w", err)
	case hasCode(err, writeConflict):
		return common.Unavailable.Errorf("too many writers are changing the same records: try again")
	case errors.Is(err, wire.ErrDocumentTooLarge):
		return common.TooLarge.Errorf("a metadata record is larger than MongoDB allows")
	case passing(err):
		return common.Unavailable.Errorf("%w: %w", ErrUnreachable, err)
	}
	return common.Unavailable.Errorf("MongoDB failed: %w", err)
}
