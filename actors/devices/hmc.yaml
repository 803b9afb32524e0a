# One vault of a Hybrid Memory Cube: 32 bits wide, 10 GB/s, 128 MiB.
# Source: CMU-SAFARI/ramulator, branch hmc (326412f), presets HMC_2500 and HMC_4GB.
clock: 1.25GHz
bank_groups: 4
banks_per_group: 2
rows_per_bank: 65536
row_size: 256B
mapping: [bank, bank_group, column, row]
columns_per_line: 2
scheduler: hits_first
cycles:
  burst: 4
  cl: 17
  cwl: 13
  rcd_read: 17
  rcd_write: 17
  rp: 17
  ras: 34
  ccd_s: 4
  ccd_l: 6
  rrd_s: 7
  rrd_l: 8
  faw: 17
  wr: 19
  wtr_s: 3
  wtr_l: 9
  rtp: 9
  read_to_write: 10
  rfc: 200
  refi: 9750
