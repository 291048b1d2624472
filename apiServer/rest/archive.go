package rest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/utils/zipstream"
	"doss/wire"
)

const (
	archiveLife = 15 * time.Minute
	// maxArchiveForm has room for the token of the largest selection that readJSON takes.
	maxArchiveForm = 512 * common.KiB
	// maxNamed is the most objects that an archive's audit entry names, and its note of what was left out.
	maxNamed     = 1000
	omissionNote = "NOT INCLUDED.txt"
)

// part is one object of a selection, or with folder all those that start with the name.
type part struct {
	name   string
	folder bool
}

// parts returns a selection in the order of its names, and with no object in it twice.
func parts(pass auth.Pass) (distinct []part) {
	var all []part
	for _, name := range pass.Folders {
		all = append(all, part{pass.Name + name, true})
	}
	for _, name := range pass.Objects {
		all = append(all, part{pass.Name + name, false})
	}
	if len(all) == 0 {
		return []part{{pass.Name, true}}
	}
	slices.SortStableFunc(all, func(a, b part) int { return strings.Compare(a.name, b.name) })
	for _, p := range all {
		if n := len(distinct) - 1; n < 0 || p != distinct[n] && (!distinct[n].folder || !strings.HasPrefix(p.name, distinct[n].name)) {
			distinct = append(distinct, p)
		}
	}
	return distinct
}

// prepareArchive checks a selection, and seals it in a token. A browser streams a download to disk only if it makes the
// request itself, and it then sends no session.
func (a *API) prepareArchive(r *request) error {
	s, err := readJSON[wire.Selection](r)
	if err != nil {
		return err
	}
	if n := len(s.Objects) + len(s.Folders); n > common.MaxPage {
		return common.TooLarge.Errorf("the selection has %d names and the limit is %d: select their folder", n, common.MaxPage)
	}
	if !strings.HasSuffix(cmp.Or(s.Base, "/"), "/") || slices.ContainsFunc(s.Folders, func(name string) bool { return !strings.HasSuffix(name, "/") }) {
		return common.Invalid.Errorf("the name of a folder must end in a slash")
	}
	pass := auth.Pass{
		Key: r.who.Key, Token: r.who.Token, Expires: meta.Sooner(common.Now().Add(archiveLife), r.who.Expires),
		Bucket: r.Bucket, Name: s.Base, Objects: s.Objects, Folders: s.Folders,
	}
	for _, p := range parts(pass) {
		if p.folder {
			_, err = a.listFolder(r, objects.Listing{Prefix: p.name, Limit: 1})
		} else {
			_, err = a.readable(r, p.name)
		}
		if err != nil {
			return err
		}
	}
	token, err := a.Keys.IssuePass(r.Context(), auth.Archive, pass)
	if err != nil {
		return err
	}
	r.Header().Set("Cache-Control", "no-store")
	return reply(r.Exchange, http.StatusCreated, wire.Archive{Token: token, Expires: pass.Expires.Std()})
}

func (a *API) listFolder(r *request, l objects.Listing) (objects.Page[meta.Entry], error) {
	if err := r.who.Need(r.Context(), access.Listing(policy.ListBucket, r.Bucket, l.Prefix)); err != nil {
		return objects.Page[meta.Entry]{}, err
	}
	l.Bucket = r.Bucket
	return a.Objects.List(r.Context(), l)
}

// readable returns an object's newest version, if the caller may read that.
func (a *API) readable(r *request, name string) (meta.Version, error) {
	permit, err := r.who.Defer(r.Context(), access.Question{Action: policy.GetObject, Bucket: r.Bucket, Name: name})
	if err != nil {
		return meta.Version{}, err
	}
	v, err := permit.Found(a.Objects.Stat(r.Context(), objects.Target{Bucket: r.Bucket, Name: name}))
	if err == nil && v.Content.Encryption.Mode == meta.CustomerEncrypted {
		err = common.Denied.Errorf("%q is encrypted with a customer's key (SSE-C), and can be read only through S3", name)
	}
	return v, err
}

func (a *API) sendArchive(r *request) error {
	data, err := r.readBody(maxArchiveForm)
	if err != nil {
		return err
	}
	form, _ := url.ParseQuery(string(data)) // what is malformed is no token
	pass, err := a.redeem(r, auth.Archive, form.Get("token"))
	if err != nil {
		return err
	}
	selected, title := parts(pass), pass.Name
	if len(selected) == 1 {
		title = selected[0].name
	}
	out := archive{api: a, request: r, base: pass.Name, zip: zipstream.NewWriter(attachment{r.Exchange, fileName(cmp.Or(title, r.Bucket)) + ".zip"})}
	defer out.zip.Release()
	if err = out.fill(selected); err != nil && r.Status != 0 {
		out.zip.Abort()
	}
	return err
}

// attachment sends a ZIP's headers with its first byte. A failure before then is still reported as an error.
type attachment struct {
	x    *front.Exchange
	name string
}

func (w attachment) Write(p []byte) (int, error) {
	if w.x.Status == 0 {
		w.x.Header().Set("Content-Type", "application/zip")
		w.x.Header().Set("Content-Disposition", disposition("attachment", w.name))
		w.x.Header().Set("Cache-Control", "no-store")
	}
	return w.x.Write(p)
}

// archive is a ZIP that is being sent.
type archive struct {
	api     *API
	request *request
	base    string
	zip     *zipstream.Writer
	paths   zipstream.Paths
	// omitted counts the objects that were left out, and reasons has a line for each of the first.
	omitted int
	reasons strings.Builder
}

func (z *archive) fill(selected []part) error {
	z.paths.Reserved = omissionNote
	for _, p := range selected {
		add := z.addObject
		if p.folder {
			add = z.addFolder
		}
		if err := add(p.name); err != nil {
			return err
		}
	}
	if z.omitted > 0 {
		note := fmt.Sprintf("Objects that were left out of this ZIP: %d. At most %d are named here.\n\n%s", z.omitted, maxNamed, &z.reasons)
		err := z.zip.Add(zipstream.File{Path: omissionNote, Size: int64(len(note)), Modified: time.Now()}, func(w io.Writer) error {
			_, err := io.WriteString(w, note)
			return err
		})
		if err != nil {
			return err
		}
	}
	return z.zip.Finish()
}

func (z *archive) addFolder(prefix string) (err error) {
	for page := (objects.Page[meta.Entry]{More: true}); page.More; {
		if page, err = z.api.listFolder(z.request, objects.Listing{Prefix: prefix, After: page.Last, Limit: common.MaxPage}); err != nil {
			return err
		}
		for _, e := range page.Records {
			if err := z.addObject(e.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

func (z *archive) addObject(name string) error {
	r := z.request
	// A download can take hours, and must end when its key does.
	if err := r.who.Recheck(r.Context(), z.api.Keys, func() error { return nil }); err != nil {
		return err
	}
	v, err := z.api.readable(r, name)
	if r.Trail != nil {
		r.Trail.Acts = r.Trail.Acts[:min(len(r.Trail.Acts), maxNamed)]
	}
	switch {
	case errors.Is(err, common.Denied) || errors.Is(err, common.NotFound):
		if z.omitted++; z.omitted <= maxNamed {
			fmt.Fprintf(&z.reasons, "%q: %v\n", name, err)
		}
		return nil
	case err != nil:
		return err
	case name == z.base && v.Content.Size == 0:
		return nil // it only stands for the folder itself
	}
	file := zipstream.File{Path: z.paths.Next(name[len(z.base):], v.Content.Size), Size: v.Content.Size, Modified: v.Time.Std()}
	return z.zip.Add(file, func(w io.Writer) error { return z.api.Objects.Read(r.Context(), w, v, 0, v.Content.Size) })
}
