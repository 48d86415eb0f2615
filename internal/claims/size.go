package claims

// Size is about how many bytes of memory a decoded JSON value takes.
func Size(value any) int {
	const box, smallMap, mapSlot = 32, 320, 40
	size := box
	switch value := value.(type) {
	case string:
		size += len(value)
	case []any:
		for _, item := range value {
			size += Size(item)
		}
	case map[string]any:
		for name, item := range value {
			size += len(name) + Size(item)
		}
		size += max(smallMap, mapSlot*len(value))
	default:
		size += len(Text(value))
	}
	return size
}
