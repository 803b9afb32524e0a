# One subchannel of DDR5-4800 with one rank: 32 bits wide, 19.2 GB/s, 8 GiB.
# Source: CMU-SAFARI/ramulator2 (c5b1c3a), presets DDR5_4800AN and DDR5_16Gb_x8.
clock: 2.4GHz
bank_groups: 8
banks_per_group: 4
rows_per_bank: 65536
row_size: 4KiB
mapping: [column, bank_group, bank, row]
columns_per_line: 1
scheduler: activated_first
cycles:
  burst: 8
  cl: 34
  cwl: 32
  rcd_read: 34
  rcd_write: 34
  rp: 34
  ras: 77
  ccd_s: 8
  ccd_l: 12
  ccd_l_write: 48
  rrd_s: 8
  rrd_l: 12
  faw: 48
  wr: 72
  wtr_s: 6
  wtr_l: 24
  rtp: 18
  read_to_write: 14
  rfc: 710
  refi: 9375
