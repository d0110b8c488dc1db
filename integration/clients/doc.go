// Package clients tests the built server through the clients that people use:
// redis-cli, go-redis, redis-py, Celery and the other job queues.
package clients
