core_include = include_directories('.')
openmp = dependency('openmp')

# One source, compiled once per instruction set; instruction_set.cpp chooses at run time.
instruction_sets = {'baseline': ['-DOFTWAVE_VECTOR_BYTES=16']}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-DOFTWAVE_VECTOR_BYTES=32', '-mavx2', '-mfma'],
    'avx512': ['-DOFTWAVE_VECTOR_BYTES=64', '-mavx512f', '-mfma', '-mprfchw'],
  }
endif

kernels = []
foreach name, flags : instruction_sets
  kernels += static_library(
    'kernels_' + name,
    'kernels/kernels.cpp',
    cpp_args: flags + ['-ffp-contract=fast', '-DOFTWAVE_KERNEL_SET=kernels_' + name],
    include_directories: core_include,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

core = declare_dependency(
  link_with: static_library(
    'core',
    [
      'kernels/instruction_set.cpp',
      'parallel/team.cpp',
      'operator/axis.cpp',
      'direct/dissection.cpp',
      'direct/factors.cpp',
      'direct/compact_inverse.cpp',
      'methods/quadrature.cpp',
    ],
    include_directories: core_include,
    link_with: kernels,
    dependencies: openmp,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: core_include,
  dependencies: [openmp, dependency('threads')],
)
bindings = files('bindings/module.cpp')
