"""What each word of the pages means, and how each quantity is shown. Every page carries all of it."""

from dataclasses import dataclass

RETRIEVALS = {
    "aided": "The recommended profile. It is fitted to the occultation's rays, and takes the horizontal "
    "gradients from the analysis. It is never negative, and assumes no ionosphere below about 85 km.",
    "abel": "The classical inversion, which CDAAC publishes. It assumes that density depends on height "
    "alone, so it errs by tens of percent near the equatorial anomaly, and often by more than the density "
    "in the E region.",
    "vertical": "The fit of aided, read along a vertical line through the peak, and not along the slanting "
    "track. Use it to compare with a radar or a model.",
    "e_region": "The profile below 150 km, with the analysis's gradients above it taken out. It uses no "
    "model of the E region, so its false density is a fair test of those gradients.",
    "separability": "Abel's inversion with one horizontal gradient for all heights, from a VTEC map. Its "
    "densities do not depend on the analysis.",
    "compensated": "Abel's inversion, corrected for the gradients of a smooth model of the day's own "
    "profiles. It needs no map.",
    "chapman": "A Chapman layer that is fitted to the rays. It has no horizontal gradients and no E region.",
    "tomography": "A slice in latitude and height, fitted to the rays and to TIP's night glow together. "
    "It exists only where TIP passes near the rays in darkness.",
    "bending": "Abel's inversion of the rays' bending angles, which needs no calibrated TEC.",
    "bending_separability": "The inversion of bending angles, with the gradients of a VTEC map.",
}

FLAGS = {
    "not_retrieved": "This retrieval has no profile of the occultation.",
    "no_f2_peak": "No F2 peak was found.",
    "unusual_f2_peak": "hmF2 is outside 180-550 km, or NmF2 outside 10¹⁰ to 10¹³ m⁻³.",
    "negative_f_region": "The density above 200 km falls below -5% of NmF2.",
    "negative_e_region": "The density at 90-200 km falls below -10¹⁰ m⁻³, which no ionosphere does. "
    "Horizontal gradients are the usual cause. The F2 peak may still serve.",
    "irregular": "Fine structure above 150 km exceeds 5% of NmF2.",
    "topside_not_falling": "The density above the peak rises again by 15% of NmF2.",
    "negative_tec": "A ray has less than -0.5 TECU.",
    "uncalibrated_tec": "The content above the receiver's orbit was not measured and taken off the TEC.",
    "modelled_topside": "The content above the receiver's orbit was measured for only some rays, and "
    "modelled for the others.",
    "data_gap": "The rays leave a gap of over 20 km, or end over 50 km below the orbit.",
    "cycle_slip": "The TEC has a step, where the receiver lost count of the signal's cycles.",
    "unusual_slab_thickness": "VTEC over NmF2 is outside 150-1,600 km.",
    "not_converged": "The fit did not converge.",
    "poor_fit": "The fit misses the data, or has an impossible layer.",
    "weak_glow": "TIP's pass cannot tell the night glow from its background.",
    "damaged_rays": "The lowest rays ran wild or slipped, so there is no E peak, conductance or sporadic E.",
    "ambiguous_f2_peak": "The peak is flat or double: the error of hmF2 exceeds 25 km.",
    "peak_from_prior": "Less than half of the density at the F2 peak was measured by this occultation.",
}


@dataclass(frozen=True)
class Quantity:
    """A variable of `profiles.zarr`. The page holds it in multiples of `scale`, rounded to `decimals`."""

    title: str
    unit: str
    decimals: int
    meaning: str
    scale: float = 1.0


_DENSITY, _DENSITY_SCALE = "10¹¹ m⁻³", 1e11
QUANTITIES = {
    "nmf2": Quantity(
        "NmF2", _DENSITY, 2, "The electron density at the F2 peak, the ionosphere's main one.", _DENSITY_SCALE
    ),
    "hmf2": Quantity("hmF2", "km", 1, "The height of the F2 peak."),
    "fof2": Quantity(
        "foF2",
        "MHz",
        2,
        "The highest frequency that the F2 layer reflects straight back.",
    ),
    "nme": Quantity("NmE", _DENSITY, 3, "The electron density at the E peak, near 110 km.", _DENSITY_SCALE),
    "hme": Quantity("hmE", "km", 1, "The height of the E peak."),
    "topside_scale_height": Quantity(
        "Topside scale height",
        "km",
        1,
        "How slowly the density falls above the F2 peak: the scale height, at the peak, of a layer that is "
        "fitted to the topside.",
    ),
    "topside_scale_height_gradient": Quantity(
        "Scale height's gradient", "km/km", 3, "How fast the topside scale height grows with height."
    ),
    "bottomside_thickness": Quantity(
        "B0",
        "km",
        1,
        "The F2 layer's thickness: the depth below the peak at which the density is 24% of NmF2.",
    ),
    "m3000f2": Quantity("M(3000)F2", "", 2, "MUF(3000) over foF2. It is the larger the lower the layer is."),
    "muf3000": Quantity(
        "MUF(3000)", "MHz", 1, "The highest frequency that the F2 layer carries over 3,000 km in one hop."
    ),
    "kp": Quantity(
        "Kp",
        "",
        1,
        "Geomagnetic activity in these three hours, from 0 to 9. A storm has 5 or more.",
    ),
    "solar_zenith_angle": Quantity(
        "Solar zenith angle", "°", 0, "The Sun's angle from overhead, at the F2 peak. It sets at 90°."
    ),
    "pedersen_conductance": Quantity(
        "Pedersen conductance",
        "S",
        2,
        "The aided profile's conductivity along the electric field, summed over height.",
    ),
    "hall_conductance": Quantity(
        "Hall conductance",
        "S",
        2,
        "The aided profile's conductivity across the electric and magnetic fields, summed over height.",
    ),
    "sporadic_e_height": Quantity(
        "Sporadic E's height", "km", 0, "The height of the strongest thin layer that was found near 100 km."
    ),
    "irregularity_index": Quantity(
        "Irregularity index",
        "TECU",
        3,
        "The roughness of the F region's TEC. Over 0.1 TECU indicates irregularities, such as bubbles.",
    ),
}

# By key: the title, and the meaning.
TERMS = {
    "occultation": (
        "occultation",
        "One setting or rising of a navigation satellite behind the Earth, seen from low orbit. "
        "Its ray sinks through the ionosphere in a few minutes, and gives one profile.",
    ),
    "retrieval": ("retrieval", "A method of turning an occultation into a profile of electron density."),
    "analysis": (
        "analysis",
        "The day's ionosphere in three dimensions and time: the background, corrected by all of the day's "
        "observations. Far from them it stays the background.",
    ),
    "background": ("background", "The analysis's first guess: a climatology for the day's solar activity."),
    "departure": ("departure", "The analysis less its background: what the day's observations changed."),
    "error_reduction": (
        "error reduction",
        "The share of the background's error in NmF2 that the observations removed. Near 0, the map is only "
        "the background.",
    ),
    "misfit": (
        "misfit",
        "The root mean square (RMS) of the observations less the values that a model gives for them. Those "
        "that lie far off are down-weighted: they count less in the fit.",
    ),
    "false_density": (
        "false density",
        "The density that a retrieval finds at 62-80 km, where there is nearly none. It is an error that can "
        "be measured on real data. aided is empty there by construction, so e_region, which takes the same "
        "analysis's gradients, stands in for it.",
    ),
    "correction": (
        "correction to Abel",
        "How much the leading retrieval's NmF2 exceeds abel's. It is large where horizontal gradients are.",
    ),
    "sigma": ("one sigma", "An error bar, written with ±, that should hold the truth 68% of the time."),
    "flag": ("flag", "A reason to doubt a profile. A flagged profile is kept, and may still serve a study."),
    "preset": (
        "quality preset",
        "A named test of a profile's flags and error bars, for one kind of study: peak for the F2 peak and "
        "the bottomside, topside, or e_region. The commands take it as --quality NAME.",
    ),
    "tec": (
        "TEC",
        "Total electron content: the electron density summed along a ray. 1 TECU is 10¹⁶ electrons per m².",
    ),
    "vtec": (
        "VTEC",
        "The electron content of a vertical column. 1 TECU is 10¹⁶ electrons per m². Global maps of it come "
        "from receivers on the ground, and improve the analysis.",
    ),
    "excess_phases": (
        "excess phases",
        "The signals' raw delays, in CDAAC's ionPhs files. Only the bending retrievals need them.",
    ),
    "magnetic_latitude": (
        "magnetic latitude",
        "Latitude from the magnetic equator. The crests of the equatorial anomaly lie near 15° on each side.",
    ),
    "f107": (
        "F10.7",
        "The Sun's radio flux at 10.7 cm, in solar flux units (sfu): a measure of its activity.",
    ),
    "tip": (
        "TIP",
        "The Tiny Ionospheric Photometer on COSMIC-1. It looks straight down at the ionosphere's night glow "
        "at 135.6 nm, whose radiance is in rayleighs (R).",
    ),
    "sensitivity": (
        "sensitivity",
        "TIP's count rate for each rayleigh of night glow, in counts/s/R. Its systematic error comes from "
        "the physics of the glow, and is shared by all days and satellites.",
    ),
}

Entries = dict[str, tuple[str, str]]


def glossary() -> dict[str, Entries]:
    """By heading and key: the title, and the meaning."""
    return {
        "Retrievals": {name: (name, meaning) for name, meaning in RETRIEVALS.items()},
        "Quantities": {name: (each.title, each.meaning) for name, each in QUANTITIES.items()},
        "Flags": {name: (name, meaning) for name, meaning in FLAGS.items()},
        "Other terms": TERMS,
    }
