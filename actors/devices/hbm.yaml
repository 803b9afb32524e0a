# One channel of first-generation HBM: 128 bits wide, 16 GB/s, 512 MiB.
# Source: CMU-SAFARI/ramulator (214f635), presets HBM_1Gbps and HBM_4Gb.
clock: 500MHz
bank_groups: 4
banks_per_group: 4
rows_per_bank: 16384
row_size: 2KiB
mapping: [column, bank_group, bank, row]
columns_per_line: 1
scheduler: activated_first
cycles:
  burst: 2
  cl: 7
  cwl: 4
  rcd_read: 7
  rcd_write: 6
  rp: 7
  ras: 17
  ccd_s: 2
  ccd_l: 3
  rrd_s: 4
  rrd_l: 5
  faw: 20
  wr: 8
  wtr_s: 2
  wtr_l: 4
  rtp: 7
  read_to_write: 7
  rfc: 130
  refi: 1950
