# One pseudo-channel of HBM3-6400: 32 bits wide, 25.6 GB/s, 256 MiB.
# Source: CMU-SAFARI/ramulator2 (c5b1c3a), presets HBM3_6400Mbps and HBM3_4Gb.
clock: 1.6GHz
bank_groups: 4
banks_per_group: 4
rows_per_bank: 16384
row_size: 1KiB
mapping: [column, bank_group, bank, row]
columns_per_line: 2
scheduler: activated_in_turn
cycles:
  burst: 2
  cl: 20
  cwl: 10
  rcd_read: 31
  rcd_write: 15
  rp: 26
  ras: 45
  ccd_s: 2
  ccd_l: 4
  rrd_s: 4
  rrd_l: 5
  faw: 24
  wr: 33
  wtr_s: 7
  wtr_l: 10
  rtp: 9
  read_to_write: 20
  rfc: 416
  refi: 6240
