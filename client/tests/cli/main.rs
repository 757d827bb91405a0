//! Tests that run the real binary. They are one program, since linking each costs more than running it.

mod access;
mod adding;
mod analyzing;
mod bad_input;
mod bundles;
mod cluster;
mod codecs;
mod damage;
mod descent;
mod files;
mod forged;
mod golden;
mod habits;
mod interrupted;
mod levels;
mod library;
mod reference;
mod regions;
mod removing;
mod round_trip;
mod scale;
mod support;
