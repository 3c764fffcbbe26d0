from .arrays import open_array as open_array
from .atmosphere.detect import read_atmosphere as read_atmosphere
from .atmosphere.weather import read_weather as read_weather
from .output import write_table as write_table
from .picks.origins import read_origin as read_origin
from .picks.table import read_picks as read_picks
from .picks.velocity_models import (
    read_station_delays as read_station_delays,
    read_velocity_model as read_velocity_model,
)
from .results.array_results import (
    read_epicentres as read_epicentres,
    read_phases as read_phases,
    read_slowness_results as read_slowness_results,
    write_epicentres as write_epicentres,
)
from .results.bearings import read_bearings as read_bearings
from .results.catalogue import write_catalogue as write_catalogue
from .results.corrections import read_corrections as read_corrections
from .results.event_lists import (
    read_agency_catalogue as read_agency_catalogue,
    read_array_events as read_array_events,
)
from .results.fireballs import read_bursts as read_bursts, write_fireball as write_fireball
from .results.locations import write_locations as write_locations
from .results.magnitudes import write_magnitudes as write_magnitudes
from .results.q_table import read_q_table as read_q_table
from .results.readings import read_readings as read_readings
from .results.sources import write_sources as write_sources
from .stations.responses import read_response_files as read_response_files
from .stations.stake_out import stake_out_table as stake_out_table, write_stations as write_stations
from .stations.table import read_stations as read_stations
from .waveforms import open_waveforms as open_waveforms
