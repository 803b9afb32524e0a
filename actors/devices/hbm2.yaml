# One pseudo-channel of HBM2-2000: 64 bits wide, 16 GB/s, 512 MiB.
# Source: CMU-SAFARI/ramulator2 (c5b1c3a), presets HBM2_2000Mbps and HBM2_4Gb.
clock: 1GHz
bank_groups: 4
banks_per_group: 4
rows_per_bank: 32768
row_size: 1KiB
mapping: [column, bank_group, bank, row]
columns_per_line: 2
scheduler: activated_in_turn
cycles:
  burst: 2
  cl: 14
  cwl: 5
  rcd_read: 14
  rcd_write: 12
  rp: 14
  ras: 34
  ccd_s: 2
  ccd_l: 4
  rrd_s: 4
  rrd_l: 4
  faw: 15
  wr: 16
  wtr_s: 6
  wtr_l: 8
  rtp: 5
  read_to_write: 13
  rfc: 260
  refi: 3900
