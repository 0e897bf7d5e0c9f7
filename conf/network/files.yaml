# Your own city. docs/networks.md describes the formats. Paths are relative to where the command is run.
source: files
links: null        # path: CSV, Parquet, xlsx, TNTP, GMNS (its link file or its folder), Visum or a GIS layer
demand: null       # path: trips per hour, as a long table or a matrix with origins in rows; also TNTP, OMX or Visum
nodes: null        # path: the nodes' coordinates, and which nodes paths may pass through
zone_values: null  # path: parking and matching values by zone
transit: null      # path: transit's time, wait and fare for each OD pair that has transit; needs transit.enabled=true
name: null         # the network's name; null takes it from the file of links

# Units are required unless the files state them. A unit may begin with a factor, as in 0.01h.
time_unit: null    # h, min or s
length_unit: null  # mi, km, m or ft
speed_unit: null   # such as mph or km/h, for links that have a speed and no time
toll_unit: null    # such as cents, cents/km, or 1.1dollars for another currency; null uses what the files state
crs: null          # the nodes' coordinate system, such as EPSG:25832, for the export; null uses what the files state

trip_list: null    # whether each row of the demand is one trip; if the rows have weights, those are added up
columns: null      # your own names for columns, as in {tail: Von}
sheets: null       # the sheet of a workbook, or the GIS layer, for each input, as in {demand: AM peak}
matrix: null       # the matrix to read from an OMX file that has several
lookup: null       # the list of zone ids to read from an OMX file that has several
encoding: null     # the encoding of text files that are not Unicode, such as cp1250
decimal: null      # the decimal separator, point or comma, for files whose values do not show which they use

convention: null         # plain, gmns, osm2gmns, dtalite, path4gmns, aequilibrae, matsim, osmnx or fleetpy; null infers it from the header
capacity_per: null       # whether capacity is per lane or per link; null uses what the file implies
car_mode: null           # the name for cars among the links' modes or allowed uses; null recognises the usual names
through_centroids: null  # whether paths may pass through centroids; null allows it only if some trips have no other path

zones: null        # keep only the trips among these zones, as in [1,2,4]; null keeps all zones
demand_scale: 1    # no unit: the factor on all trips
