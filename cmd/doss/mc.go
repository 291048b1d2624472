package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/spf13/cobra"

	"doss/utils/loop"
)

// newMC answers the one command of MinIO's client that health checks run inside the server's image.
func newMC() *cobra.Command {
	var insecure, readOnly bool
	ready := &cobra.Command{
		Use: "ready ALIAS", Short: "Wait until the store takes writes", Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			address := os.Getenv("MC_HOST_" + args[0])
			if args[0] == "local" {
				address = cmp.Or(address, "http://localhost:9000")
			}
			probe, err := url.Parse(address)
			if err != nil || probe.Host == "" {
				return usagef("there is no alias %q: use local, or set MC_HOST_%s to a URL", args[0], args[0])
			}
			if probe.User, probe.Path = nil, "/minio/health/cluster"; readOnly {
				probe.Path += "/read"
			}
			web := &http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: insecure}}} //nolint:gosec // on request
			for err := askReady(cmd.Context(), web, probe); err != nil; err = askReady(cmd.Context(), web, probe) {
				if cmd.PrintErrf("The store is not ready: %v\n", err); !loop.Sleep(cmd.Context(), time.Second, nil) {
					return cmd.Context().Err()
				}
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "The cluster '%s' is ready\n", args[0])
			return err
		},
	}
	ready.Flags().BoolVar(&readOnly, "cluster-read", false, "wait only until it serves reads")
	root := &cobra.Command{
		Use: "mc", Short: "Stands in for MinIO's client in health checks", SilenceUsage: true, SilenceErrors: true, Args: cobra.ArbitraryArgs,
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(*cobra.Command, []string) error {
			return usagef("this mc only answers 'mc ready local': run other commands with MinIO's own client, such as in its mc image")
		},
	}
	root.PersistentFlags().BoolVarP(&insecure, "insecure", "k", false, "take any TLS certificate")
	root.AddCommand(ready)
	return root
}

func askReady(ctx context.Context, web *http.Client, probe *url.URL) error {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, probe.String(), nil)
	if err != nil {
		return err
	}
	reply, err := web.Do(r)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("it answers %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	return nil
}
