package apiserver

import "doss/apiServer/front"

func (s *Server) s3() front.Frontend { return nil }
