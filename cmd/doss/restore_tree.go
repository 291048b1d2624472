package main

import (
	"context"
	"fmt"
	"time"

	"doss/client"
	"doss/client/history"
	"doss/client/plan"
	"doss/utils/terminal"
)

// maxPreview is how many steps are listed unless --dry-run asks for all.
const maxPreview = 40

// restorer is one run of doss restore with -r or --at.
type restorer struct {
	*session
	recursive, dryRun, yes bool
	at, since              pastTime

	job  *history.Restore
	plan *plan.Plan
}

func (r *restorer) run(ctx context.Context, arg string) (err error) {
	scope := history.Scope{Exact: !r.recursive}
	if r.recursive {
		scope.Prefix, err = r.enterTree(ctx, arg)
	} else if scope.Prefix, err = r.enter(ctx, arg); err == nil && scope.Prefix == "" {
		err = usagef("the name is empty: give an object's, or -r for all that is in a bucket")
	}
	if scope.Client = r.Client; err != nil {
		return err
	}
	if r.job, err = history.NewRestore(ctx, scope); err != nil {
		return err
	}
	if r.plan, err = plan.New(); err != nil {
		return err
	}
	defer r.plan.Close()
	r.Busy("Reading the versions...")
	if err := r.makePlan(ctx); err != nil {
		return err
	}
	// Bringing back what is deleted replaces nothing, and so needs no consent unless it costs an old version.
	asks := r.plan.Copies+r.plan.Deletes > 0 && (!r.at.IsZero() || r.plan.Displaced > 0)
	if r.dryRun || asks {
		if err := r.preview(); err != nil {
			return err
		}
	}
	if r.dryRun {
		return r.conclude(r.plan.Tally)
	}
	if asks && !r.yes {
		if err := r.consent(ctx, "Go ahead?"); err != nil {
			return err
		}
	}
	return r.apply(ctx)
}

func (r *restorer) makePlan(ctx context.Context) (err error) {
	if r.at.IsZero() {
		err = r.planUndelete(ctx)
	} else if err = r.job.Rewind(ctx, r.at.end(), r.plan); err == nil && r.job.Seen > 0 {
		noteLostHistory(ctx, r.session)
	}
	switch name := r.job.Prefix; {
	case err != nil || r.job.Seen > 0:
		return err
	case r.job.Exact && hasUnder(ctx, r.session, name, true):
		return client.Errorf(client.NotFound, "%q is a directory in the bucket %s: give -r", name, r.Bucket())
	case r.job.Exact:
		return client.Errorf(client.NotFound, "the bucket %s has no version of %q: the name is wrong, or all have been purged", r.Bucket(), name)
	}
	return client.Errorf(client.NotFound, "the bucket %s has no versions under %q: the name is wrong, or all have been purged", r.Bucket(), r.job.Prefix)
}

func (r *restorer) planUndelete(ctx context.Context) error {
	deletions, err := r.job.Deletions(ctx)
	if err != nil {
		return err
	}
	if r.since.IsZero() {
		r.since.Time = deletions.Latest()
	} else {
		noteLostHistory(ctx, r.session)
	}
	left, err := r.job.Undelete(ctx, r.since.Time, r.plan)
	if err == nil && left.Objects > 0 && !r.quiet {
		r.Notef("doss: leaving %s deleted earlier, the last at %s. To reach back to that deletion, give --since %s",
			count(left.Objects, "object"), clock(left.Latest), deletions.StartOf(left.Latest).Local().Format(exactTime))
	}
	return err
}

// preview shows the steps, and what they cost beyond what a second restore could undo.
func (r *restorer) preview() error {
	list, shown := jsonList[plan.Step]{output: &r.output}, 0
	say := r.confirmf
	if !r.dryRun && (r.json && !r.quiet || !r.yes) {
		say = r.Notef // beside the question, wherever standard output goes
	}
	for step, err := range r.plan.Steps() {
		if err != nil {
			return err
		} else if !r.dryRun && shown == maxPreview {
			say("...and %d more, which --dry-run lists.", r.plan.Copies+r.plan.Deletes+r.plan.Skips-shown)
			break
		}
		if shown++; r.dryRun {
			list.add(step)
		}
		say("%s", r.describeStep(step))
	}
	if r.dryRun {
		list.end()
	} else {
		say("This will restore %s.", r.describe(r.plan.Tally, "delete"))
	}
	b := r.job.Bucket
	if r.plan.Displaced > 0 {
		r.Notef("doss: the bucket keeps %s of a name, so maintenance will then remove an old version of %s for good.\n"+
			"To keep them, first run: doss bucket set %s --keep-versions %d%s",
			count(b.KeepVersions, "version"), count(r.plan.Displaced, "object"), b.Name, b.KeepVersions+1, r.storeFlags)
	}
	if r.plan.Deletes > 0 && b.PurgeDeleted {
		r.Notef("doss: the bucket purges deleted objects, so what this deletes is lost for good after the grace period.")
	}
	return r.Err()
}

func (r *restorer) describeStep(step plan.Step) string {
	verb, detail := string(step.Action), step.Reason
	switch step.Action {
	case plan.Copy:
		verb, detail = "restore", fmt.Sprintf("version %d, %s", step.FromVersion, terminal.Bytes(step.Size))
	case plan.Delete:
		detail = "it did not exist"
	}
	if step.Displaces != 0 {
		detail += fmt.Sprintf("; pushes out version %d", step.Displaces)
	}
	return fmt.Sprintf("%-7s  %s  (%s)", verb, terminal.Quote(step.Name), detail)
}

// describe follows the verb "restore". deleting is the same form of "delete".
func (r *restorer) describe(t plan.Tally, deleting string) string {
	text := fmt.Sprintf("%s (%s)", count(t.Copies, "object"), terminal.Bytes(t.Bytes))
	if t.Deletes > 0 {
		text += fmt.Sprintf(" and %s %s", deleting, count(t.Deletes, "object"))
	}
	if r.at.IsZero() {
		return fmt.Sprintf("%s in %s, deleted since %s", text, r.session.at(r.job.Prefix), &r.since)
	}
	return fmt.Sprintf("%s, to put %s back to %s", text, r.session.at(r.job.Prefix), &r.at)
}

func (r *restorer) apply(ctx context.Context) error {
	var done plan.Tally
	list, total := jsonList[plan.Step]{output: &r.output}, r.plan.Copies+r.plan.Deletes
	err := r.job.Apply(ctx, r.plan, func(step plan.Step) {
		done.Add(step)
		if list.add(step); step.Action == plan.Skip {
			r.Notef("doss: cannot restore %q: %s", step.Name, step.Reason)
		}
		r.Busy(fmt.Sprintf("Changed %d of %d", done.Copies+done.Deletes, total))
	})
	if err != nil {
		return fmt.Errorf("after %d of %d changes: %w\nTo go on, run it again with %s", done.Copies+done.Deletes, total, err, r.timeFlag())
	}
	list.end()
	return r.conclude(done)
}

// timeFlag pins the time, which an age such as 2h would not.
func (r *restorer) timeFlag() string {
	flag, t := "--at ", r.at.end()
	if r.at.IsZero() {
		flag, t = "--since ", r.since.Time
	}
	return flag + t.Truncate(time.Millisecond).Local().Format(exactTime)
}

func (r *restorer) conclude(t plan.Tally) error {
	switch where := r.session.at(r.job.Prefix); {
	case t.Copies+t.Deletes > 0 && r.dryRun:
		r.confirmf("Would restore %s. Nothing was changed.", r.describe(t, "delete"))
	case t.Copies+t.Deletes > 0:
		r.confirmf("Restored %s.", r.describe(t, "deleted"))
	case t.Skips > 0:
		r.confirmf("Nothing was changed in %s.", where)
	case !r.at.IsZero():
		r.confirmf("%s is as it was at %s, so nothing was changed.", where, &r.at)
	case !r.since.IsZero():
		r.confirmf("Nothing that was deleted in %s since %s is left to restore.", where, &r.since)
	default:
		r.confirmf("Nothing in %s is deleted, so nothing was changed.", where)
	}
	if t.Skips > 0 {
		return client.Errorf(partial, "%s cannot be restored, and stayed untouched: doss versions shows what is left of each", count(t.Skips, "object"))
	}
	return nil
}
