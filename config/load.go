package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// Variable returns the name of a setting's environment variable.
func Variable(setting string) string {
	return "DOSS_" + strings.ToUpper(strings.ReplaceAll(setting, "-", "_"))
}

// Load fills in, from the environment and then the file, the settings that no flag gave, and validates the whole.
// flags is what Flags returned for this role, after parsing.
func (s *Settings) Load(role Role, flags *pflag.FlagSet, getenv func(string) string) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		if value := getenv(Variable(f.Name)); value != "" && !f.Changed {
			err = errors.Join(err, set(f, Variable(f.Name), value))
		}
	})
	if err == nil && s.File != "" {
		var p problems
		if s.expand(&p, "config", &s.File, ExpandFile); p != nil {
			return errors.Join(p...)
		}
		if err = loadFile(s.File, flags); err != nil {
			err = fmt.Errorf("%s: %w", s.File, err)
		}
	}
	if err != nil {
		return err
	}
	s.GraceGiven = flags.Changed("grace")
	s.GeometryGiven = flags.Changed("data-shards") || flags.Changed("parity-shards") || s.WriteQuorum != 0
	return s.validate(role)
}

// set gives a flag a value from elsewhere, named by source.
func set(f *pflag.Flag, source, value string) error {
	err := f.Value.Set(value)
	if _, number := errors.AsType[*strconv.NumError](err); number {
		err = errors.New(map[string]string{"bool": "want true or false", "int": "want a whole number", "float64": "want a number"}[f.Value.Type()])
	}
	if err != nil {
		return fmt.Errorf("%s is %q: %w", source, value, err)
	}
	f.Changed = true
	return nil
}
