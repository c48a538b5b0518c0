import numpy as np
import pandas as pd
import pvlib


def model_chain(site, plant, mount, ghi):
    """Return kW from pvlib's own ModelChain, for GHI at instants."""
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.elevation)
    module = {"pdc0": plant.dc_kw, "gamma_pdc": plant.temperature_coefficient}
    array = pvlib.pvsystem.Array(
        mount, plant.albedo, module_parameters=module, temperature_model_parameters={"u0": 25.0, "u1": 6.84}
    )
    others = ("shading", "snow", "mismatch", "wiring", "connections", "lid", "nameplate_rating", "age", "availability")
    losses = dict.fromkeys(others, 0) | {"soiling": 100 * plant.losses}
    system = pvlib.pvsystem.PVSystem(
        [array], inverter_parameters={"pdc0": plant.ac_kw / 0.96}, losses_parameters=losses
    )
    chain = pvlib.modelchain.ModelChain(
        system,
        place,
        aoi_model="physical",
        spectral_model="no_loss",
        temperature_model="faiman",
        losses_model="pvwatts",
    )
    parts = pvlib.irradiance.erbs(ghi, place.get_solarposition(ghi.index)["zenith"], ghi.index)
    temp_air = np.resize(plant.temp_air, 12)[ghi.index.tz_convert(site.timezone).month - 1]
    chain.run_model(
        pd.DataFrame({"ghi": ghi, "dni": parts.dni, "dhi": parts.dhi, "temp_air": temp_air, "wind_speed": 2})
    )
    return chain.results.ac.fillna(0)
