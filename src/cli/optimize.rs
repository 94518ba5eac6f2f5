//! `switchwave optimize DECK --adjust C1,C2,L2 --maximize power.efficiency --require 'power.output>=7'`.

use clap::{ArgGroup, Args};

use super::adjust::AdjustArguments;
use crate::diagnostic::Result;
use crate::study::optimize::{Optimization, REACH};
use crate::study::{Figure, Requirement};

#[derive(Args)]
#[command(group(ArgGroup::new("goal").required(true).args(["maximize", "minimize"])))]
#[command(after_help = "Example:\n  \
    switchwave optimize amp.cir --adjust C1,C2,L2 --maximize power.efficiency --require 'power.output>=7'")]
pub struct Arguments {
    #[command(flatten)]
    adjust: AdjustArguments,
    /// The figure to make greatest, by its path in the JSON report
    #[arg(long, alias = "maximise", value_name = "PATH")]
    maximize: Option<String>,
    /// The figure to make least
    #[arg(long, alias = "minimise", value_name = "PATH")]
    minimize: Option<String>,
    /// A limit on a figure, as in 'nodes.d.max<=50'; repeatable
    #[arg(long, value_name = "LIMIT")]
    require: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let job = arguments.adjust.prepare(REACH)?;
    let circuit = &job.loaded.circuit;
    let goal = arguments.maximize.as_deref().or(arguments.minimize.as_deref());
    let figure = Figure::parse(goal.unwrap_or_default(), circuit)?;
    let requirements: Vec<_> =
        arguments.require.iter().map(|text| Requirement::parse(text, circuit)).collect::<Result<_>>()?;
    let figures: Vec<_> =
        std::iter::once(&figure).chain(requirements.iter().map(|each| &each.figure)).collect();
    figures.iter().try_for_each(|figure| figure.check(&job.options))?;
    let optimization = Optimization {
        figure: &figure,
        maximize: arguments.maximize.is_some(),
        requirements: &requirements,
        adjustments: &job.adjustments,
    };
    let optimum = optimization.solve(&job.loaded.deck, circuit, &job.options).map_err(|e| job.failure(e))?;
    job.finish(&optimum.settings, &figures, optimum.warnings)
}
