# One channel of DDR4-2400 with one rank: 64 bits wide, 19.2 GB/s, 4 GiB.
# Source: CMU-SAFARI/ramulator (214f635), presets DDR4_2400R and DDR4_4Gb_x8.
clock: 1.2GHz
bank_groups: 4
banks_per_group: 4
rows_per_bank: 32768
row_size: 8KiB
mapping: [column, bank_group, bank, row]
columns_per_line: 1
scheduler: activated_first
cycles:
  burst: 4
  cl: 16
  cwl: 12
  rcd_read: 16
  rcd_write: 16
  rp: 16
  ras: 39
  ccd_s: 4
  ccd_l: 6
  rrd_s: 4
  rrd_l: 6
  faw: 26
  wr: 18
  wtr_s: 3
  wtr_l: 9
  rtp: 9
  read_to_write: 10
  rfc: 312
  refi: 9360
