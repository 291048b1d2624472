package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/config"
)

func newShare() *cobra.Command {
	var which selector
	life := config.Duration(24 * time.Hour)
	cmd := &cobra.Command{
		Use:   "share NAME",
		Short: "Make a link that lets anyone download an object",
		Long: "Print a link that lets anyone download an object, without a key. It gives the newest version unless you choose one.\n" +
			"It works until it expires, or until your key is revoked or loses the right to the object.",
		Example: "  doss share s3://photos/cat.jpg\n  doss share reports/2026.pdf --expires 7d",
		Args:    takes(1, 1), ValidArgsFunction: byPosition(names(false)),
	}
	cmd.Flags().Var(&life, "expires", "how long the link works, up to 7d")
	which.addFlags(cmd, "share")
	return onObject(cmd, func(ctx context.Context, s *session, name string, _ []string) error {
		if life < config.Duration(time.Second) {
			return usagef("--expires is less than a second")
		}
		number, err := which.number(ctx, s, name)
		if err != nil {
			return err
		}
		link, err := s.Share(ctx, name, client.ShareOptions{Version: number, Life: time.Duration(life)})
		if err != nil {
			return explainAbsence(ctx, s, name, err)
		}
		return report(&s.output, link, func() {
			if s.printf("%s", link.URL); s.quiet {
				return
			}
			if s.Notef("Anyone with this link can download %s until %s.", s.at(name), clock(link.Expires)); isLoopback(link.URL) {
				s.Notef("It works only on this machine. For others, give the address at which they reach the store with --endpoint.")
			}
		})
	})
}
