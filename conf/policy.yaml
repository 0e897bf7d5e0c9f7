policy:  # Taxes, tolls and caps; see docs/policy.md. A tax below 0 is a subsidy, and null means no cap
  trip_tax: 0          # $/ride, paid by the operator
  mile_tax: 0          # $/mi, on all the fleet's miles
  empty_mile_tax: 0    # $/mi, a further tax on the fleet's miles out of service
  hour_tax: 0          # $/h, on each vehicle of the fleet
  car_mile_tax: 0      # $/mi, on the miles of private cars
  toll_scale: 0        # no unit: the factor on each link's toll, which cars and SAVs both pay
  max_fleet: null      # vehicles, the cap on the fleet
  max_base_fare: null  # $, the cap on the fare per ride
  max_mile_fare: null  # $/mi, the cap on the fare per mile
  max_wait: null       # h, the cap on the mean wait for a match and for the vehicle, at each stop with riders
  carbon_value: 0      # $/t, the social cost of CO2. It counts in welfare, but nobody pays it
  mile_damage: 0       # $/mi, the social cost of crashes and noise. It counts in welfare, but nobody pays it
