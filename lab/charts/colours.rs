//! One colour for each system, in every plot. Other things take colours that no system has.

use gutenberg_policy::System;
use plotters::style::RGBColor;

/// For what belongs to no one system.
pub(crate) const NEUTRAL: RGBColor = RGBColor(150, 150, 150);

/// In the order of `System::known`. Most colour-blind readers can tell the first eight apart, which
/// follow Okabe and Ito's. The others differ from those in lightness as well as in hue.
const OF_SYSTEMS: [RGBColor; 14] = [
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(70, 70, 70),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(200, 188, 40),
    RGBColor(120, 94, 240),
    RGBColor(146, 0, 0),
    RGBColor(140, 220, 140),
    RGBColor(0, 73, 73),
    RGBColor(220, 38, 127),
    RGBColor(255, 182, 160),
];

pub(crate) fn of_system(system: System) -> RGBColor {
    let position = System::known().iter().position(|&listed| listed == system);
    position.map_or(NEUTRAL, |position| OF_SYSTEMS[position % OF_SYSTEMS.len()])
}

/// The colour of the thing at this position in a list of causes, services or cases.
pub(crate) fn nth(position: usize) -> RGBColor {
    const COLOURS: [RGBColor; 17] = [
        RGBColor(51, 34, 136),
        RGBColor(153, 153, 51),
        RGBColor(136, 34, 85),
        RGBColor(68, 170, 153),
        RGBColor(221, 204, 119),
        RGBColor(17, 119, 51),
        RGBColor(204, 102, 119),
        RGBColor(170, 170, 230),
        RGBColor(120, 80, 40),
        RGBColor(170, 68, 153),
        RGBColor(187, 187, 187),
        RGBColor(0, 0, 0),
        RGBColor(100, 143, 255),
        RGBColor(255, 220, 0),
        RGBColor(0, 220, 220),
        RGBColor(238, 51, 51),
        RGBColor(90, 90, 120),
    ];
    COLOURS[position % COLOURS.len()]
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_system_shares_its_colour_with_another_or_with_any_other_thing() {
        let others = (0..17).map(nth).chain([NEUTRAL]);
        let all: Vec<_> = System::ALL.iter().copied().map(of_system).chain(others).collect();
        assert_eq!(all.iter().collect::<HashSet<_>>().len(), all.len());
    }
}
