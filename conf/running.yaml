cluster:
  address: null  # a Ray head's host:port, auto, slurm or local; null uses RAY_ADDRESS, or else local
  workers: null  # actors; null starts one per CPU as far as memory allows, and adapts as nodes join or leave
  memory: null   # GB that each actor reserves from Ray; null estimates it from the number of pairs of stops
  wait: 600      # s, the longest wait for Ray to start, and for an actor to be placed on a node or to load

output:
  dir: null      # the results folder, as a path or s3://bucket/folder; null uses outputs/<network name>-<study name>

tracking:
  enabled: true  # whether runs are logged to MLflow
  uri: null      # the MLflow store; null uses MLFLOW_TRACKING_URI, or else the results' own mlflow.db
