package apiserver

import (
	"doss/apiServer/front"
	"doss/apiServer/s3"
)

func (s *Server) s3() front.Frontend { return s3.New(s.Objects, s.Keys, s.Settings.S3Domains) }
