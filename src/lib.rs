//! switchwave finds the periodic steady state of a switching circuit exactly, from its SPICE netlist.
//!
//! ```
//! use switchwave::Netlist;
//!
//! let mut chopper = Netlist::parse(
//!     "chopper.cir",
//!     "A switch that is closed for a quarter of the time
//!      V1 in 0 10
//!      S1 in out gate 0 SWITCH
//!      VG gate 0 PULSE(0 1 0 0 0 2.5u 10u)
//!      RL out 0 50
//!      .model SWITCH SW(Ron=0 Vt=0.5)",
//! )?;
//! chopper.set("RL", 5.0)?;
//! let watts = chopper.steady_state()?.figure("power.output").unwrap();
//! assert!((watts - 0.25 * 10.0 * 10.0 / 5.0).abs() < 1e-9);
//! # Ok::<(), switchwave::Diagnostic>(())
//! ```
//!
//! Transients, sweeps, tuning and pictures are reached through the `switchwave` command and its JSON.

#![warn(missing_docs)]

mod analysis;
mod api;
mod circuit;
mod cli;
mod design;
mod device;
mod diagnostic;
mod equations;
mod expression;
mod interrupt;
mod measure;
mod netlist;
mod numerics;
mod output;
mod phasor;
mod recycler;
mod simulation;
mod stepper;
mod study;
mod units;
mod web;

pub use api::{Netlist, Report};
pub use diagnostic::{Diagnostic, Severity};

/// The `switchwave` command, for the binary of this package.
#[doc(hidden)]
pub use cli::main as command_line;

/// The allocator that the binary installs.
#[doc(hidden)]
pub use recycler::Recycler;
