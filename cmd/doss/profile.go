package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/profile"
	"doss/config"
	"doss/utils/durable"
	"doss/utils/terminal"
)

// profileFile is the user's profiles, and where they are kept.
type profileFile struct {
	*profile.File
	path string
	// exposed says that other users can read the file.
	exposed bool
}

func readProfiles() (f profileFile, err error) {
	if f.path, err = profile.Path(); err != nil {
		return f, err
	}
	text, err := config.ReadText(f.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return f, fmt.Errorf("%s: %w", f.path, err)
	}
	if f.File, err = profile.Parse(text); err != nil {
		return f, fmt.Errorf("%s: %v", f.path, err) //nolint:errorlint // the fault is the file's, whatever its code
	}
	info, err := os.Stat(f.path)
	f.exposed = err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows"
	return f, nil
}

func (f profileFile) find(name string) (profile.Profile, error) {
	p, found := f.Find(name)
	if !found {
		return p, client.Errorf(client.NotFound, "%s has no profile %q: doss profile ls lists them", f.path, name)
	}
	return p, nil
}

// warning is empty unless the secrets are open to others.
func (f profileFile) warning() string {
	if !f.exposed {
		return ""
	}
	return "doss: other users have access to the secret keys in " + f.path + ": run chmod 600 on it"
}

// save writes through a symbolic link, as to a directory of dotfiles.
func (f profileFile) save(text []byte) error {
	path, _ := filepath.EvalSymlinks(f.path) // empty if there is no file yet
	path = cmp.Or(path, f.path)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return durable.ReplacePrivate(path, func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}

// shownProfile is a profile without its secrets.
type shownProfile struct {
	Name      string `json:"name"`
	Endpoint  string `json:"endpoint"`
	AccessKey string `json:"accessKey,omitempty"`
	Bucket    string `json:"bucket,omitempty"`
	Authority string `json:"tlsCA,omitempty"`
}

func show(p profile.Profile) shownProfile {
	return shownProfile{p.Name, p.Endpoint, p.AccessKey, p.Bucket, p.Authority}
}

func newProfiles() *cobra.Command {
	list := onProfiles(&cobra.Command{
		Use: "ls", Short: "List the profiles", Example: "  doss profile ls", Args: takes(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
	}, func(o *output, f profileFile, _ []string) error {
		if f.exposed {
			o.Notef("%s", f.warning())
		}
		shown, rows := []shownProfile{}, [][]string{}
		for _, p := range f.Profiles {
			shown, rows = append(shown, show(p)), append(rows, []string{p.Name, p.Endpoint, cmp.Or(p.AccessKey, "-"), cmp.Or(p.Bucket, "-")})
		}
		return report(o, shown, func() { o.table("PROFILE\tENDPOINT\tKEY\tBUCKET", rows) })
	})
	remove := onProfiles(&cobra.Command{
		Use: "rm PROFILE", Short: "Forget a profile; its key still works", Example: "  doss profile rm work",
		Args: takes(1, 1), ValidArgsFunction: byPosition(completeProfiles),
	}, func(o *output, f profileFile, args []string) error {
		if _, err := f.find(args[0]); err != nil {
			return err
		}
		if err := f.save(f.Without(args[0])); err != nil {
			return err
		}
		return report(o, removal{args[0]}, func() { o.confirmf("Forgot the profile %s.", args[0]) })
	})
	return parent(&cobra.Command{
		Use: "profile", Short: "Save the addresses and keys of several stores",
		Long: "Save a store's address and key under a name, which --profile or DOSS_PROFILE then selects.\n" +
			"They are kept in doss/profiles.json under your configuration directory, or in DOSS_PROFILES_FILE.",
		Example: "  doss profile add work https://doss.example.com --access-key ana\n  doss ls --profile work s3://photos",
	}, newProfileAdd(), list, remove)
}

func onProfiles(cmd *cobra.Command, run func(*output, profileFile, []string) error) *cobra.Command {
	var o output
	cmd.Flags().SortFlags = false
	o.addFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		o.Screen = terminal.NewScreen(cmd.OutOrStdout(), cmd.ErrOrStderr())
		f, err := readProfiles()
		if err != nil {
			return err
		}
		return cmp.Or(run(&o, f, args), o.Err())
	}
	return cmd
}

func newProfileAdd() *cobra.Command {
	var p profile.Profile
	var fromInput, force, unchecked bool
	cmd := &cobra.Command{
		Use: "add PROFILE URL", Short: "Save a store's address and key",
		Long: "Save the URL of a store's native API and a key, after trying them. With --access-key, it asks for the secret.\n" +
			"Without, it saves the key in DOSS_ACCESS_KEY and DOSS_SECRET_KEY.",
		Example: "  doss profile add work https://doss.example.com --access-key ana\n" +
			"  doss profile add nas http://nas:9400 --access-key backup --secret-stdin --bucket backups < secret.txt",
		Args: takes(2, 2), ValidArgsFunction: cobra.NoFileCompletions,
	}
	flags := cmd.Flags()
	flags.StringVar(&p.AccessKey, "access-key", "", "the `name` of the key or the user")
	flags.BoolVar(&fromInput, "secret-stdin", false, "take the secret from the first line of standard input")
	flags.StringVarP(&p.Bucket, "bucket", "b", "", "the `name` of the bucket for names that have none")
	flags.StringVar(&p.Authority, "tls-ca", "", "PEM `file` with the authority that signed the store's certificate")
	flags.BoolVarP(&force, "force", "f", false, "replace a profile of that name")
	flags.BoolVar(&unchecked, "no-check", false, "save it without trying it")
	return onProfiles(cmd, func(o *output, f profileFile, args []string) (err error) {
		p.Name, p.Endpoint = args[0], args[1]
		if err := cmp.Or(profile.CheckName(p.Name), profile.Profile{Endpoint: p.Endpoint}.Check()); err != nil {
			return usagef("%w", err)
		}
		if _, exists := f.Find(p.Name); exists && !force {
			return client.Errorf(client.Conflict, "the profile %s exists: give --force to replace it", p.Name)
		}
		if err := fillProfile(cmd, o, &p, fromInput); err != nil {
			return err
		}
		if !unchecked {
			if err := tryProfile(cmd, p); err != nil {
				return fmt.Errorf("nothing was saved (--no-check saves it anyway): %w", err)
			}
		}
		text, err := f.With(p)
		if err == nil {
			err = f.save(text)
		}
		if err != nil {
			return err
		}
		return report(o, show(p), func() {
			o.confirmf("Saved the profile %s in %s.\nUse it with --profile %[1]s, or set DOSS_PROFILE=%[1]s.", p.Name, f.path)
		})
	})
}

// fillProfile gets the key, and gives the other settings the form in which they are kept.
func fillProfile(cmd *cobra.Command, o *output, p *profile.Profile, fromInput bool) (err error) {
	if p.Bucket, err = bucketName(p.Bucket); err != nil {
		return err
	}
	if p.Authority != "" {
		if p.Authority, err = config.ExpandFile(p.Authority); err == nil {
			p.Authority, err = filepath.Abs(p.Authority)
		}
		if err != nil {
			return usagef("--tls-ca: %w", err)
		}
	}
	switch {
	case p.AccessKey == "" && (fromInput || cmd.Flags().Changed("access-key")):
		return usagef("give the key's name with --access-key")
	case p.AccessKey == "":
		p.AccessKey, p.SecretKey, p.SessionToken = os.Getenv("DOSS_ACCESS_KEY"), os.Getenv("DOSS_SECRET_KEY"), os.Getenv("DOSS_SESSION_TOKEN")
	case fromInput:
		p.SecretKey, err = readSecret(cmd)
	case terminal.Is(os.Stdin):
		p.SecretKey, err = o.AskSecret(cmd.Context(), os.Stdin, "Secret key of "+p.AccessKey)
	default:
		return usagef("there is no terminal on which to ask for the secret: give --secret-stdin")
	}
	if err == nil && (p.AccessKey == "" || p.SecretKey == "") {
		return usagef("a profile needs a key and its secret: give --access-key, or set DOSS_ACCESS_KEY and DOSS_SECRET_KEY")
	}
	return err
}

func tryProfile(cmd *cobra.Command, p profile.Profile) error {
	var to connection
	to.adopt(p)
	to.keyNote = "Check the key and its secret."
	c, err := to.dial(nil)
	if err == nil {
		_, err = c.WhoAmI(cmd.Context())
	}
	return to.explain(err)
}

func completeProfiles(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	if f, err := readProfiles(); err == nil {
		for _, p := range f.Profiles {
			names = append(names, p.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
