package server

import (
	"net"
	"strconv"
	"strings"
)

// listen opens a listener on each bind address.
func (s *server) listen() ([]net.Listener, error) {
	settings := s.settings.Get()
	var listeners []net.Listener
	for _, host := range settings.Bind {
		host, optional := strings.CutPrefix(host, "-")
		l, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(settings.Port)))
		if err != nil && optional {
			continue
		}
		if err != nil {
			for _, open := range listeners {
				_ = open.Close()
			}
			return nil, err
		}
		s.log.Info().Stringer("address", l.Addr()).Msg("listening")
		listeners = append(listeners, l)
	}
	return listeners, nil
}
