package admin

import (
	"encoding/json"
	"runtime"

	"doss/common"
	"doss/utils/envelope"
)

func parse[T any](data []byte) (value T, err error) {
	if err := json.Unmarshal(data, &value); err != nil {
		return value, common.Invalid.Errorf("the body is not the JSON that this route takes: %w", err)
	}
	return value, nil
}

func reply[T any](r *request, body T) error {
	r.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(r).Encode(body)
}

// withSecret seals or opens a body under the caller's secret.
func (r *request) withSecret(data []byte, apply func(string, []byte) ([]byte, error)) ([]byte, error) {
	secret, err := r.api.Keys.SecretOf(r.Context(), r.who.Principal)
	if err != nil {
		return nil, err
	}
	select {
	case r.api.deriving <- struct{}{}:
		defer func() { <-r.api.deriving }()
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	defer runtime.GC() // so that the next derivation reuses this one's memory
	if data, err = apply(string(secret), data); err != nil {
		return nil, common.Invalid.Errorf("the body is not encrypted under the caller's secret key: %w", err)
	}
	return data, nil
}

func readSealed[T any](r *request) (value T, err error) {
	data, err := r.withSecret(r.body, envelope.Open)
	if err != nil {
		return value, err
	}
	return parse[T](data)
}

func replySealed[T any](r *request, body T) error {
	data, err := json.Marshal(body)
	if err == nil {
		data, err = r.withSecret(data, envelope.Seal)
	}
	if err != nil {
		return err
	}
	r.Header().Set("Content-Type", "application/octet-stream")
	r.Header().Set("Cache-Control", "no-store")
	_, err = r.Write(data)
	return err
}
