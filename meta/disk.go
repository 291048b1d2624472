package meta

import "doss/common"

// Disk is a registered disk. Its ID is written on it, and outlives any change to the rest.
type Disk struct {
	ID common.ID `json:"id"`
	// Label tells the medium that is the disk now from one that it replaced.
	Label common.ID `json:"label"`
	// Address is the URL of its dataServer. It is empty under doss up.
	Address string `json:"address,omitempty"`
	Zone    string `json:"zone,omitempty"`
	Host    string `json:"host"`
	Path    string `json:"path"`
	// Mount is the mount point that Path was last seen under.
	Mount  string  `json:"mount,omitempty"`
	Weight float64 `json:"weight"`
	// Draining has every shard moved off the disk.
	Draining bool `json:"draining,omitempty"`
	// Away is since when the disk has been out of reach, or 0.
	Away common.Time `json:"away,omitempty"`
	// Removed keeps the disk from registering again while it is still labelled.
	Removed bool `json:"removed,omitempty"`
}

// Table implements Record.
func (Disk) Table() Table { return Disks }

// Key implements Record.
func (d Disk) Key() string { return d.ID.String() }
