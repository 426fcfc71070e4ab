"""The pgmpy plug-in: the CPD, the network, hazards, common causes, sensors and export."""
