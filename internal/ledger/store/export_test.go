package store

var NewRedisBackend = newRedisBackend
