package front

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are the networks of the proxies that the operator trusts.
type Proxies []netip.Prefix

func (p Proxies) has(ip netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// sender walks X-Forwarded-For back to the first address that is not a trusted proxy's. The client wrote whatever stands before that.
func (p Proxies) sender(r *http.Request) (ip netip.Addr, secure bool) {
	ip, secure = parseHop(r.RemoteAddr), r.TLS != nil
	if !p.has(ip) {
		return ip, secure
	}
	if schemes := hops(r.Header["X-Forwarded-Proto"]); len(schemes) > 0 {
		secure = !slices.ContainsFunc(schemes, func(scheme string) bool { return !strings.EqualFold(scheme, "https") })
	}
	for _, hop := range slices.Backward(hops(r.Header["X-Forwarded-For"])) {
		// An address that cannot be read is nobody's, and not the proxy's.
		if ip = parseHop(hop); !p.has(ip) {
			break
		}
	}
	return ip, secure
}

func hops(values []string) []string {
	return strings.FieldsFunc(strings.Join(values, ","), func(c rune) bool { return c == ',' || c == ' ' })
}

func parseHop(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	ip := withPort.Addr()
	if err != nil {
		ip, _ = netip.ParseAddr(text)
	}
	return ip.Unmap().WithZone("")
}
