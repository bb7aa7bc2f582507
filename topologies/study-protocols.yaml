# Throughput of the three protocols against the length of the chain: uwnet sweep study-protocols
version: 1
title: Three protocols on chains of 1 km hops
topology:
  chain: {spacing_m: 1000}
  channel: {speed_mps: 0.5, ebn0_db: 8}
  traffic: {packets: 60}
grid:
  protocol.name: [pnc, dnc, store-forward]
  chain.relays: [1, 2, 3, 5, 7]
seeds: 3
plots:
  - {name: protocols, y: steady_throughput_bps, x: chain.relays}
  - {name: packets-per-slot, y: packets_per_slot, x: chain.relays}
  - {name: latency, y: latency_p50_s, x: chain.relays}
  - {name: energy, y: energy_per_bit_j, x: chain.relays}
