//! One colour for each system, in every plot. Other things take colours that no system has.

use gutenberg_policy::System;
use plotters::style::RGBColor;

/// For what belongs to no one system.
pub(crate) const NEUTRAL: RGBColor = RGBColor(150, 150, 150);

/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
pub(crate) fn of_system(system: System) -> RGBColor {
    match system {
        System::Gutenberg => RGBColor(213, 94, 0),
        System::GutenbergNdp => RGBColor(230, 159, 0),
        System::GutenbergPaper => RGBColor(200, 188, 40),
        System::Pimcloud => RGBColor(0, 114, 178),
        System::Abndp => RGBColor(86, 180, 233),
        System::Static => RGBColor(70, 70, 70),
        System::LeastLoaded => RGBColor(0, 158, 115),
        System::CpuOnly => RGBColor(204, 121, 167),
    }
}

/// The colour of the thing at this position in a list of causes, services or cases.
pub(crate) fn nth(position: usize) -> RGBColor {
    const COLOURS: [RGBColor; 12] = [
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
    ];
    COLOURS[position % COLOURS.len()]
}
