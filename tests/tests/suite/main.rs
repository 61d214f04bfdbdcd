//! The end-to-end tests, in one binary so that they are linked once.

mod adaptive;
mod atlases;
mod axis_scales;
mod blending;
mod commands;
mod completions;
mod culling;
mod cutting;
mod damage;
mod deploy;
mod derived;
mod durability;
mod effects;
mod figures;
#[cfg(target_os = "linux")]
mod file_systems;
mod first_views;
mod flat_viewer;
mod formats;
mod frozen;
mod frozen_features;
mod growth;
mod guards;
mod isolines;
mod link;
mod lossless;
mod magnitudes;
mod material_inputs;
mod material_surfaces;
mod material_views;
mod measuring;
mod mesh_surfaces;
mod mesh_views;
mod morphing;
mod operators;
mod parts;
mod pictures;
mod pixel_splats;
mod plain_files;
#[cfg(target_os = "linux")]
mod proxies;
mod pruning;
mod rights;
mod scripts;
mod service;
#[cfg(target_os = "linux")]
mod slurm;
mod smooth_time;
mod solids;
#[cfg(target_os = "linux")]
mod ssh;
mod steps;
mod stretched;
mod surface;
mod together;
mod tolerance;
mod versions;
mod viewer;
mod viewer_tools;
#[cfg(target_os = "linux")]
mod window;
