package harness

import (
	"fmt"
	"os"

	"doss/shard"
)

const geometryVariable = "TEST_DOSS_GEOMETRY"

// Geometry is that of a store under test that has the default number of disks: 4+2, unless TEST_DOSS_GEOMETRY sets another.
func Geometry() shard.Geometry {
	g := shard.Geometry{Data: 4, Parity: 2}
	if text := os.Getenv(geometryVariable); text != "" {
		if _, err := fmt.Sscanf(text, "%d+%d", &g.Data, &g.Parity); err != nil {
			panic(fmt.Sprintf("%s is %q: want DATA+PARITY, such as 12+4", geometryVariable, text))
		}
	}
	return g
}

// Fixed returns the settings that fix a store's geometry.
func Fixed(g shard.Geometry) []string {
	return []string{fmt.Sprint("DOSS_DATA_SHARDS=", g.Data), fmt.Sprint("DOSS_PARITY_SHARDS=", g.Parity)}
}

// geometrySettings leaves a store its defaults unless the tests were asked for another geometry.
func geometrySettings() []string {
	if os.Getenv(geometryVariable) == "" {
		return nil
	}
	return Fixed(Geometry())
}
