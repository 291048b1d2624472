.PHONY: cluster

# A cluster on this machine, until Ctrl-C. For other ports: make cluster CLUSTER_FLAGS='-listen ADDR -s3-listen ADDR'
cluster: build
	@bash test/provide/services.sh
	go build -o bin/localcluster ./test/localcluster
	@bin/localcluster -doss bin/doss $(CLUSTER_FLAGS)
