package dataserver

import "fmt"

// device names what the directory is stored on.
func (d *Disk) device() string {
	info, err := d.fs.Stat(d.dir)
	if err != nil || !d.onOS() {
		return d.dir
	}
	return fmt.Sprint(info.DeviceID())
}
