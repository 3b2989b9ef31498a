# Three MPI hosts on a network of their own, with no way in or out.
#
#   docker compose -f launch/compose.yaml up --build --detach
#   docker compose -f launch/compose.yaml exec host1 mpidist-host run 6 --out results
#   docker compose -f launch/compose.yaml cp host1:/job/results .
#   docker compose -f launch/compose.yaml down --volumes

name: mpidist

x-host: &host
  build: ..
  command: [serve]
  init: true
  shm_size: 1gb  # MPI's shared memory outgrows the default 64 MB, and the ranks die of SIGBUS
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    MPIDIST_HOSTS: host1,host2,host3
  networks: [ranks]
  volumes:
    - keys:/keys:ro
    - job:/job
  depends_on:
    keys:
      condition: service_completed_successfully

services:
  # Runs once, so that each deployment has keys of its own.
  keys:
    build: ..
    command: [keys]
    network_mode: none
    volumes:
      - keys:/keys
      - job:/job
  host1:
    <<: *host
    hostname: host1
  host2:
    <<: *host
    hostname: host2
  host3:
    <<: *host
    hostname: host3

networks:
  ranks:
    internal: true

volumes:
  keys:
  job:
