package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/bench"
	"doss/common"
	"doss/config"
	"doss/utils/terminal"
)

const defaultS3Endpoint = "http://127.0.0.1:9000"

// benchmark is one run of doss bench.
type benchmark struct {
	output
	connection
	options  bench.Options
	sizes    []string
	duration config.Duration
	maxBytes config.Size
}

// benchResult is what bench prints as JSON.
type benchResult struct {
	Endpoint    string         `json:"endpoint"`
	Concurrency int            `json:"concurrency"`
	Results     []bench.Result `json:"results"`
}

func newBench() *cobra.Command {
	b := benchmark{duration: config.Duration(5 * time.Second), maxBytes: common.GiB}
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure an S3 endpoint",
		Long: "Measure put, get, list and delete on any S3 endpoint, with DOSS_ACCESS_KEY and DOSS_SECRET_KEY as the key.\n\n" +
			"Every object is random and unique, and every read is compared with what was written. It works in a bucket\n" +
			"of its own, or under a new prefix in --bucket, and deletes all that it stored, also after Ctrl-C.\n" +
			"Doss frees that space when the grace period for garbage has ended.",
		Example: "  doss bench\n  doss bench --sizes 4KiB,16MiB --concurrency 32 --duration 10s\n" +
			"  doss bench --endpoint https://s3.example.com --bucket scratch --json",
		Args: takes(0, 0), ValidArgsFunction: cobra.NoFileCompletions, RunE: b.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&b.sizes, "sizes", []string{"4KiB", "1MiB"}, "object `sizes`, each measured in turn")
	flags.IntVarP(&b.options.Concurrency, "concurrency", "c", 16, "keep `N` requests in flight")
	flags.Var(&b.duration, "duration", "how long to put, to get and to list, at each size")
	flags.Var(&b.maxBytes, "max-bytes", "stop putting at each size after this much")
	flags.StringSliceVar(&b.options.Ops, "ops", benchOps(), "the `operations` to measure")
	flags.StringVarP(&b.options.Bucket, "bucket", "b", "", "work in the existing bucket of this `name`")
	flags.StringVar(&b.options.Region, "region", bench.DefaultRegion, "the `region` to sign for")
	b.output.addFlags(cmd)
	flags.StringVar(&b.endpoint, "endpoint", cmp.Or(os.Getenv("DOSS_S3_ENDPOINT"), defaultS3Endpoint), "`URL` of the S3 API (DOSS_S3_ENDPOINT)")
	flags.Lookup("endpoint").DefValue = defaultS3Endpoint
	b.connection.addFlags(flags)
	return cmd
}

func benchOps() []string { return []string{bench.Put, bench.Get, bench.List, bench.Delete} }

// prepare checks the flags, and completes the options from them.
func (b *benchmark) prepare(cmd *cobra.Command) (err error) {
	o := &b.options
	for _, text := range b.sizes {
		var size config.Size
		if err := size.Set(text); err != nil || size > 5*common.GiB {
			return usagef("--sizes has %q: want sizes such as 4KiB, up to 5GiB", text)
		}
		o.Sizes = append(o.Sizes, int64(size))
	}
	switch {
	case len(o.Sizes) == 0 || b.duration == 0 || b.maxBytes == 0 || b.endpoint == "":
		return usagef("--sizes, --duration, --max-bytes and --endpoint cannot be empty or zero")
	case o.Concurrency < 1 || o.Concurrency > 4096:
		return usagef("--concurrency is %d: give 1 to 4096", o.Concurrency)
	case len(o.Ops) == 0 || slices.ContainsFunc(o.Ops, func(op string) bool { return !slices.Contains(benchOps(), op) }):
		return usagef("--ops takes put, get, list and delete")
	}
	if value, set := os.LookupEnv("DOSS_S3_ENDPOINT"); set && value == "" && !cmd.Flags().Changed("endpoint") {
		return usagef("DOSS_S3_ENDPOINT is empty: give it a value, or unset it")
	}
	if err := fromEnvironment(cmd.Flags(), "dir", "tls-ca"); err != nil {
		return err
	}
	if o.Bucket, err = bucketName(o.Bucket); err != nil {
		return err
	}
	_, badEndpoint := client.New(client.Options{Endpoint: b.endpoint})
	o.TLS, err = b.secure()
	err = errors.Join(err, badEndpoint, b.findKey())
	o.Endpoint, o.AccessKey, o.SecretKey = b.endpoint, b.accessKey, b.secretKey
	o.Duration, o.MaxBytes = time.Duration(b.duration), int64(b.maxBytes)
	o.OnPhase = func(op string, size int64) { b.Busy(fmt.Sprintf("%s: %s...", terminal.Bytes(size), op)) }
	return err
}

func (b *benchmark) run(cmd *cobra.Command, _ []string) error {
	b.Screen = terminal.NewScreen(cmd.OutOrStdout(), cmd.ErrOrStderr())
	if err := b.prepare(cmd); err != nil {
		return err
	}
	if !b.quiet {
		defer b.ShowProgress()()
	}
	results, err := bench.Run(cmd.Context(), b.options)
	if errors.Is(err, client.AccessDenied) {
		err = fmt.Errorf("%w\n%s", err, b.keyNote)
	}
	if len(results) == 0 || err != nil && b.json {
		return b.explain(err)
	}
	printed := report(&b.output, benchResult{b.endpoint, b.options.Concurrency, results}, func() { b.print(results) })
	return cmp.Or(b.explain(err), printed, b.Err())
}

func (b *benchmark) print(results []bench.Result) {
	figure := func(x float64, digits int) string { return strconv.FormatFloat(x, 'f', digits, 64) }
	var rows [][]string
	for _, r := range results {
		speed := "-"
		if r.MiBPerSecond > 0 {
			speed = figure(r.MiBPerSecond, 1)
		}
		rows = append(rows, []string{
			terminal.Bytes(r.Size), r.Op, figure(r.ObjectsPerSecond, 0), speed,
			figure(r.Latency.P50, 2), figure(r.Latency.P90, 2), figure(r.Latency.P99, 2), figure(r.Latency.Max, 2),
			strconv.Itoa(r.Requests), strconv.Itoa(r.Refused),
		})
	}
	b.printf("%s, %s at once", b.endpoint, count(b.options.Concurrency, "request"))
	b.table("SIZE\tOP\tOBJECTS/S\tMiB/S\tP50 ms\tP90 ms\tP99 ms\tMAX ms\tREQUESTS\tREFUSED", rows)
}
