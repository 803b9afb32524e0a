# A real CXL memory expander behind an XConn switch, as Polar measured it. What is not here is as in cxl-d.yaml.
profile: cxl-switch
like: cxl-d
topology: switch
link_latency: 88ns              # set so that an idle read without the switch takes Polar's 265 ns
switch_latency: 46ns            # set so that one through it takes Polar's 549 ns
