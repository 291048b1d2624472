package dataserver

import "doss/utils/device"

// device names what the directory is stored on, or nothing if that is unknown.
func (d *Disk) device() string {
	if !d.onOS() {
		return ""
	}
	return device.Of(d.dir)
}
