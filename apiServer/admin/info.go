package admin

import (
	"time"

	"doss/wire"
)

// storeInfo shows the store as one server with one erasure set, which is the nearest that MinIO's clients can draw.
type storeInfo struct {
	Mode     string                  `json:"mode"`
	Region   string                  `json:"region"`
	ID       string                  `json:"deploymentID"`
	Buckets  counted                 `json:"buckets"`
	Objects  counted                 `json:"objects"`
	Versions counted                 `json:"versions"`
	Usage    sized                   `json:"usage"`
	Backend  backendInfo             `json:"backend"`
	Servers  []serverInfo            `json:"servers"`
	Pools    map[int]map[int]setInfo `json:"pools"`
}

type counted struct {
	Count int64 `json:"count"`
}

type sized struct {
	Size int64 `json:"size"`
}

type backendInfo struct {
	Type    string `json:"backendType"`
	Online  int    `json:"onlineDisks"`
	Offline int    `json:"offlineDisks"`
	Parity  int    `json:"standardSCParity"`
	Sets    []int  `json:"totalSets"`
	SetSize []int  `json:"totalDrivesPerSet"`
}

type serverInfo struct {
	State    string            `json:"state"`
	Endpoint string            `json:"endpoint"`
	Uptime   int64             `json:"uptime"`
	Version  string            `json:"version"`
	Network  map[string]string `json:"network"`
	Drives   []driveInfo       `json:"drives"`
	Pool     int               `json:"poolNumber"`
}

type driveInfo struct {
	Endpoint string `json:"endpoint"`
	Path     string `json:"path"`
	State    string `json:"state"`
	ID       string `json:"uuid"`
	Total    int64  `json:"totalspace"`
	Used     int64  `json:"usedspace"`
	Free     int64  `json:"availspace"`
	Index    int    `json:"disk_index"`
}

type setInfo struct {
	RawUsage    int64 `json:"rawUsage"`
	RawCapacity int64 `json:"rawCapacity"`
	Usage       int64 `json:"usage"`
	Objects     int64 `json:"objectsCount"`
	Versions    int64 `json:"versionsCount"`
}

func (a *API) info(r *request) error {
	s, err := a.Reporter.Report(r.Context())
	if err != nil {
		return err
	}
	buckets, err := a.Objects.Buckets(r.Context())
	if err != nil {
		return err
	}
	host := r.Request.Host
	server := serverInfo{State: "online", Endpoint: host, Uptime: int64(time.Since(a.started).Seconds()), Version: "Doss " + a.Release, Network: map[string]string{host: "online"}, Pool: 1}
	backend := backendInfo{Type: "Erasure", Parity: s.ParityShards, Sets: []int{1}}
	for _, disk := range s.Disks {
		drive := driveInfo{disk.Host + ":" + disk.Path, disk.Path, "ok", disk.ID, disk.Capacity, disk.Capacity - disk.Free, disk.Free, len(server.Drives)}
		switch {
		case disk.State == wire.DiskRemoved:
			continue
		case disk.State == wire.DiskOffline || disk.Fault != "":
			drive.State = "offline"
			backend.Offline++
		default:
			backend.Online++
		}
		server.Drives = append(server.Drives, drive)
	}
	backend.SetSize = []int{len(server.Drives)}
	usage := s.Usage
	return reply(r, storeInfo{
		Mode: "online", Region: a.Region, ID: s.Cluster, Backend: backend, Servers: []serverInfo{server},
		Buckets: counted{int64(len(buckets))}, Objects: counted{usage.Objects}, Versions: counted{usage.Versions}, Usage: sized{usage.VersionBytes},
		Pools: map[int]map[int]setInfo{0: {0: {s.Capacity.Total - s.Capacity.Free, s.Capacity.Total, usage.VersionBytes, usage.Objects, usage.Versions}}},
	})
}
