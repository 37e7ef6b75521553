from syndroscan.lib.inputs.feeds.assembly import source_outages as source_outages
