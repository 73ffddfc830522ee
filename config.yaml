# The demo: a synthetic cohort under the paper's protocol. Paths are relative to this file.
# Your own config needs only `samples`, and inherits nothing from here.
samples: data/demo/samples.csv  # a sample sheet or a folder of <label>/<tissue>, or a list
results: results                # where everything is written
positive_label: cancer          # of two labels, the one that scores rise toward
synthetic: true                 # marks every report as showing synthetic data
input: nuclei                   # auto | nuclei (one per image) | fields | table
representation: pca             # auto | morphometry | neighbourhood | pca, or a list of them
classifier: auto                # auto | clips | tissue_clips: the method that makes the calls
seed: 0                         # for splits, PCA, resampling and simulations
strict: false                   # true stops the run on an unusable file or tissue

about:                          # for the model's card
  name: Synthetic demo
  organ:
  stain:
  intended_use: Shows the pipeline at work on synthetic nuclei
  authors: []

cohort:                         # for sheets and folders that are laid out in another way
  files:                        # the folder in which slides are found by their identifiers
  columns: {}                   # tissue, path, label or patient -> the sheet's name for it
  patient_folders:              # true reads <label>/<patient>/<tissue>; empty goes by their names

labels:
  merge: {}                     # new label -> the labels that it replaces
  in_batches: {}                # the model's label -> what batches call it
  exclude: []                   # labels to leave out of training
  severity: []                  # mildest first: a label then names the worst part of a tissue

segmentation:
  method: auto                  # auto | learned | watershed
  illumination: auto            # auto | brightfield | fluorescence
  white_level:                  # the value of white in files with more than 8 bits
  microns_per_pixel:            # for images whose sheet row and metadata give none
  working_microns_per_pixel:    # the one resolution of the model; from the cohort when empty
  nucleus_diameter:             # typical, in pixels; estimated once when empty
  max_nuclei: 5000              # a seeded sample for training and pictures; all are searched
  max_searched:                 # nuclei; the search of a slide stops there
  keep_border_nuclei: false     # nuclei cut by the image's edge
  channel:                      # the nuclear stain of multichannel images, from 1
  seed: 0                       # for that sample; apart, so that `seed` never segments again

table:
  tissue_column: tissue         # picks a tissue's rows from a table that several share
  exclude_columns: []           # numeric columns that are not features
  pool_images: false            # true takes all images of one export for the same tissue

encoder:                        # a pretrained network beside the nuclei; needs the extra `encoders`
  name:                         # on Hugging Face, such as facebook/dinov2-small; or a folder
  revision:                     # a branch, tag or commit there
  microns_per_pixel:            # of its tiles; its model card's, or from the cohort's scale
  device: auto                  # auto | cpu | cuda (also asks Slurm for a GPU)
  precision: auto               # auto (bfloat16 where the hardware has it) | float32
  allow_pickle: false           # true reads .bin weights, where there are no .safetensors
  trust_remote_code: false      # true runs Python code that comes with the weights

pca:
  components: 30                # as in the paper

clips:
  solver: path                  # path | cvxpy (the same answer, far slower)
  sample_splitting: false       # fit the intercept on half of the sets, as the paper's theory does

calls:
  error_level: 0.2              # the default, 0.1, needs 9 patients per class; the demo has 5
  prevalence:                   # in batches: the positive label's share, or label: share
  min_nuclei: 15                # fewer gives no call

evaluation:
  protocol: paper               # patient (the default) holds whole groups out; paper does not
  group_by: patient             # any sheet column
  split_by: auto                # auto | none | a column of train, val and test
  folds: 5                      # patient protocol only
  repeats: 100                  # the default is 3 for patient and 100 for paper
  nuclei_per_split: 16          # paper protocol: nuclei each for training, tuning and test
  methods: [clips, tissue_clips, plugin_d, plugin_e, qda_mv, svm, dwd, nucleus_count]  # and final
  subgroups: []                 # sheet columns, such as sex or site, to give figures by
  prevalence:                   # at which predictive values are stated
  learning_curve: false         # true also fits on fewer patients, which takes longer

simulations:                    # for the `simulations` target
  repeats: 50                   # per setting
  test_sets: 200                # per repeat

batches: {}                     # new biopsies to classify: name -> sheet or folder
