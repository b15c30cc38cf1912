checked = get_option('boundscheck') ? 'True' : 'False'
directives = [
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xauto_pickle=False',
  '-Xlanguage_level=3',
]

cc = meson.get_compiler('c')
common = cc.get_supported_arguments(['-fno-math-errno', '-Wno-psabi'])
variants = {'_baseline': []}
if (get_option('avx2') and host_machine.cpu_family() == 'x86_64'
    and cc.get_argument_syntax() == 'gcc')
  variants += {'_avx2': ['-mavx2', '-mfma', '-ffp-contract=fast']}
endif

foreach name, instructions : variants
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: directives,
    c_args: common + instructions,
    include_directories: include_directories('.'),
    dependencies: cc.find_library('m', required: false),
    install: true,
    subdir: 'skssm/_kernels',
  )
endforeach

py.install_sources('__init__.py', '_baseline.pyi', subdir: 'skssm/_kernels')
