package common

import "net/netip"

// ParseNetwork reads a range of IP addresses, or a single one.
func ParseNetwork(text string) (netip.Prefix, bool) {
	network, err := netip.ParsePrefix(text)
	if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
		network, err = ip.Prefix(ip.BitLen())
	}
	// Clients' addresses are never in this form, so it would match none.
	if ip := network.Addr(); ip.Is4In6() && network.Bits() >= 96 {
		network = netip.PrefixFrom(ip.Unmap(), network.Bits()-96)
	}
	return network, err == nil
}
