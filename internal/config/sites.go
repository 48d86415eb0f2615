package config

import (
	"maps"
	"slices"
)

// readSites returns the entries under sites, or else the one site at the top of the file.
func readSites(s scope) []*Site {
	list := s.find("sites")
	if list == nil {
		return []*Site{readSite(s)}
	}
	if len(list.items) == 0 {
		s.fail("sites", "expected a list of one site or more, each starting with a dash")
	}
	var sites []*Site
	for _, entry := range list.items {
		entry.order = slices.DeleteFunc(entry.order, func(key string) bool {
			misplaced := slices.Contains(keysOf(new(Config).settings()), key)
			if misplaced {
				s.problems.at(entry.fields[key], "holds for the whole process; move it to the top of the file")
			}
			return misplaced
		})
		own := s.within(entry, keysOf(siteSettings()))
		own.layers = append(own.layers, s.layers...)
		site := readSite(own)
		if site.Name != "" && slices.ContainsFunc(sites, func(other *Site) bool { return other.Name == site.Name }) {
			s.problems.at(entry, "an earlier site has the host %s too", site.Name)
		}
		sites = append(sites, site)
	}
	secrets := inSeveral(sites, func(site *Site) []string { return site.Secrets })
	clients := inSeveral(sites, func(site *Site) []string { return slices.Collect(maps.Values(site.Clients())) })
	for _, site := range sites {
		site.SharedSecrets, site.SharedClients = secrets, clients
	}
	return sites
}

// inSeveral finds the values that more than one site has.
func inSeveral(sites []*Site, valuesOf func(*Site) []string) map[string]bool {
	several := map[string]bool{}
	for _, site := range sites {
		for _, value := range slices.Compact(slices.Sorted(slices.Values(valuesOf(site)))) {
			_, several[value] = several[value]
		}
	}
	return several
}
