package store

var NewRedisBackend = newRedisBackend

func WithPlaces(r redisBackend, places int) Backend { r.places = places; return r }
