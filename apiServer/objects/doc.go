// Package objects holds the rules for buckets, objects, versions and uploads, free of HTTP.
// It trusts its callers to have checked the right to do what they ask.
//
// A write is a function of a change, which is a transaction that many requests share. Read change.go and commit.go first.
// The other files are in four groups:
//
//	requests   bucket, put, copy, edit, delete, transaction, get, list, import, expire
//	uploads    multipart and complete; resume, piece and crumbs; drop, receipt
//	content    body, receive, dedup, relocate, encryption, pin
//	checks     condition, lock, quota; budget and readall, for memory
package objects
