"""The switch from DVB-T to DVB-T2, wave by wave."""
