package admin

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// MinIO calls a key a service account. One of the root key's has no user here, and the policy consoleAdmin.
const rootPolicy = "consoleAdmin"

type keyInfo struct {
	AccessKey string `json:"accessKey"`
	Parent    string `json:"parentUser"`
	Status    string `json:"accountStatus"`
	// Implied says that it has all the rights of its parent.
	Implied  bool      `json:"impliedPolicy"`
	Policy   string    `json:"policy,omitempty"`
	Label    string    `json:"name,omitempty"`
	Note     string    `json:"description,omitempty"`
	Expires  time.Time `json:"expiration,omitzero"`
	Provider string    `json:"userProvider"`
}

func (a *API) describeKey(key meta.AccessKey) keyInfo {
	info := keyInfo{AccessKey: key.ID, Parent: cmp.Or(key.User, a.Keys.RootKey()), Status: "on", Label: key.Label, Note: key.Note, Provider: "builtin"}
	if key.Expires != 0 {
		info.Expires = key.Expires.Std()
	}
	if key.Disabled {
		info.Status = "off"
	}
	info.Implied = key.Policy == "" && len(key.Grants) == 0 && (len(key.Policies) == 0 || slices.Equal(key.Policies, []string{rootPolicy}))
	return info
}

// keysByParent returns the keys that the caller may see, once it has checked that those users exist and may be asked about.
func (a *API) keysByParent(r *request, users []string) (map[string][]keyInfo, error) {
	owner := r.who.KeyRef(policy.ListKeys, "").Owner
	for _, user := range users {
		if owner != "" && user != owner {
			return nil, r.who.NeedAll(r.Context(), policy.ListKeys)
		} else if _, err := a.Keys.User(r.Context(), user); err != nil && user != a.Keys.RootKey() {
			return nil, absentAs(noUser, err)
		}
	}
	keys, err := a.Keys.List(r.Context())
	byParent := map[string][]keyInfo{}
	for _, key := range keys {
		if info := a.describeKey(key); owner == "" || key.User == owner {
			byParent[info.Parent] = append(byParent[info.Parent], info)
		}
	}
	return byParent, err
}

// parent is whom the caller's keys belong to.
func (r *request) parent() string { return cmp.Or(r.who.User, r.api.Keys.RootKey()) }

type keyList struct {
	Keys []keyInfo `json:"accounts"`
}

func (a *API) listKeys(r *request) error {
	user := cmp.Or(r.about("user"), r.parent())
	keys, err := a.keysByParent(r, []string{user})
	if err != nil {
		return err
	}
	return replySealed(r, keyList{keys[user]})
}

// userKeys has no temporary credentials, which are not stored.
type userKeys struct {
	Keys []keyInfo `json:"serviceAccounts"`
}

func (a *API) listKeysByUser(r *request) error {
	users, all := r.query["users"], r.query.Get("all") == "true"
	if len(users) == 0 {
		users = []string{r.parent()}
	}
	keys, err := a.keysByParent(r, users)
	if err != nil {
		return err
	}
	body := map[string]userKeys{}
	for user, own := range keys {
		if (all || slices.Contains(users, user)) && r.query.Get("listType") != "sts-only" {
			body[user] = userKeys{own}
		}
	}
	return replySealed(r, body)
}

func (a *API) getKey(r *request) error {
	key, err := a.Keys.Key(r.Context(), r.who.KeyRef(policy.ListKeys, r.about("accessKey")))
	if err != nil {
		return absentAs(noKey, err)
	}
	info := a.describeKey(key)
	info.Policy = string(policy.AsJSON(cmp.Or(key.Policy, "{}")))
	return replySealed(r, info)
}

// ownPolicy returns nothing for what clients send in place of no policy. Anything else is left for the parser to judge.
func ownPolicy(text json.RawMessage) string {
	var members map[string]json.RawMessage
	if len(text) == 0 {
		return ""
	} else if json.Unmarshal(text, &members) != nil {
		return string(text)
	}
	for _, value := range members {
		if !slices.Contains([]string{`""`, "null", "[]"}, string(value)) {
			return string(text)
		}
	}
	return ""
}

// expiry takes the start of 1970, and the zero time, for never.
func expiry(t time.Time) common.Time { return max(common.At(t), 0) }

type newKeyRequest struct {
	User      string          `json:"targetUser"`
	AccessKey string          `json:"accessKey"`
	Secret    common.Secret   `json:"secretKey"`
	Policy    json.RawMessage `json:"policy,omitempty"`
	Label     string          `json:"name"`
	Note      string          `json:"description"`
	Expires   time.Time       `json:"expiration"`
}

type credentials struct {
	AccessKey string    `json:"accessKey"`
	Secret    string    `json:"secretKey"`
	Expires   time.Time `json:"expiration"`
}

type newKeyResult struct {
	Credentials credentials `json:"credentials"`
}

func (a *API) addKey(r *request) error {
	asked, err := readSealed[newKeyRequest](r)
	if err != nil {
		return err
	}
	n := auth.NewKey{
		Credentials: auth.Credentials{Key: asked.AccessKey, Secret: asked.Secret}, User: cmp.Or(asked.User, r.parent()),
		Label: asked.Label, Note: asked.Note, Policy: ownPolicy(asked.Policy), Expires: expiry(asked.Expires),
	}
	if n.User == a.Keys.RootKey() {
		n.User, n.Policies = "", []string{rootPolicy}
	}
	if err := r.who.CheckNewKey(r.Context(), n); err != nil {
		return err
	}
	key, secret, err := a.Keys.Add(r.Context(), n)
	if err != nil {
		return absentAs(noUser, err)
	}
	asked.Secret = ""
	front.NoteChange(r.Exchange, key.ID, asked)
	return replySealed(r, newKeyResult{credentials{key.ID, string(secret), key.Expires.Std()}})
}

type keyChangeRequest struct {
	Secret  common.Secret   `json:"newSecretKey"`
	Policy  json.RawMessage `json:"newPolicy,omitempty"`
	Status  string          `json:"newStatus"`
	Label   *string         `json:"newName"`
	Note    *string         `json:"newDescription"`
	Expires *time.Time      `json:"newExpiration"`
}

func (a *API) changeKey(r *request) error {
	ref := r.who.KeyRef(policy.UpdateKey, r.about("accessKey"))
	key, err := a.Keys.Key(r.Context(), ref)
	if err != nil {
		return absentAs(noKey, err)
	}
	asked, err := readSealed[keyChangeRequest](r)
	change := auth.KeyChange{Secret: asked.Secret, Label: asked.Label, Note: asked.Note}
	if len(asked.Policy) > 0 && string(asked.Policy) != "null" {
		change.Policy = new(ownPolicy(asked.Policy))
	}
	if asked.Expires != nil {
		change.Expires = new(expiry(*asked.Expires))
	}
	if asked.Status != "" && err == nil {
		change.Disabled, err = parseStatus(asked.Status)
	}
	if err != nil {
		return err
	}
	asked.Secret = ""
	front.NoteChange(r.Exchange, key.ID, asked)
	if err = r.who.CheckKeyChange(r.Context(), key.User, change); err == nil {
		_, err = a.Keys.ChangeKey(r.Context(), ref, change)
	}
	return r.done(err)
}

func (a *API) removeKey(r *request) error {
	return r.done(a.Keys.Revoke(r.Context(), r.who.KeyRef(policy.RemoveKey, r.about("accessKey"))))
}

// done answers 204, as MinIO does for a change to a key, unless there is an error to return.
func (r *request) done(err error) error {
	if err == nil {
		r.WriteHeader(http.StatusNoContent)
	}
	return absentAs(noKey, err)
}
