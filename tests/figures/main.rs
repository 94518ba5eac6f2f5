//! Every figure means what the manual says it does.

#[path = "../common/mod.rs"]
pub mod common;

mod definitions;
mod files;
mod power;
mod properties;
mod reading;
