package services

// StartMongod runs one mongod from a configuration file, and waits until it listens on an address. Call Kill even if it fails.
func StartMongod(conf, address string) (*Daemon, error) {
	d := &Daemon{Log: conf + ".log"}
	program, err := find("mongod")
	if err != nil {
		return d, err
	}
	d.Args = []string{
		program, "--config", conf, "--nounixsocket", "--quiet", "--wiredTigerCacheSizeGB", "0.5", "--oplogSize", "256",
		"--setParameter", "diagnosticDataCollectionEnabled=false",
	}
	if err := d.Start(); err != nil {
		return d, err
	}
	return d, d.Await(listening(address))
}
