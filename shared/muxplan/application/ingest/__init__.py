"""Everything that comes in: station updates, projects, measurements and Kafka messages.

Start with `station_updates`. It merges an update into the network with `merging`, and stores
the result with `new_version`, as `importing` does for a whole project. `messages` hands what
arrives on the input topics to the same use cases. `readings` stores transmitters' raw readings,
which `application.telemetry` judges.
"""
