// Package deploy lets tests run the deployment files as they are shipped.
package deploy

import _ "embed"

// NginxConf is nginx.conf.
//
//go:embed nginx.conf
var NginxConf string
