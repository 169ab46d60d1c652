"""The parts of accuracy.py, and the public data that the accuracy benchmarks read.

To score a set that is not downloaded, name a folder in BALDUR_FAST_DATA. Put these tables in its `data/spikein/NAME` or
`data/cohorts/NAME`:

- `intensities.csv.gz`, on the linear scale.
- `samples.csv`, with `sample` and `condition`. The conditions are named as in docs/accuracy.md, or for a cohort as in
  joint_parts/splits.py and joint_parts/replication.py.
- `features.csv.gz`, with `protein`, `group` and `truth`, which is changed, unchanged or exclude. Contaminants, decoys
  and rows of several species are excluded.
- For a spike-in, `expected.csv`, with `group`, `numerator`, `denominator` and `log2_fold_change`.

Each set follows, with its rows × samples, its publication, and the source and licence of its table. UPS1 is a mixture
of 48 human proteins. (*) means that the repository is certain, but that its file was not compared with our copy.

- `hye_dda` (60,852 × 6): Van Puyvelde et al. 2022. What changes: Yeast, E. coli. Table: WOMBAT's ions in the Python
  package proteobench 0.19.0, Apache-2.0.
- `yeast`, `ups` (2,235 × 6; 10,599 × 12): Berg et al. 2019. What changes: Yeast; UPS1. Table: PhilipBerg/baldur, MIT.
  https://github.com/PhilipBerg/baldur/tree/d28dd18c/data
- `ramus` (4,946 × 27): Ramus et al. 2016. What changes: UPS1. Table: PhilipBerg/mavis, MIT.
  https://github.com/PhilipBerg/mavis/blob/730b2171/mavis/data-raw/Ramus_2016/20180502_EWM_Ramus_2016_yeast_UPS_pepm_progenesis_processed_simple.csv
- `cptac6` (9,693 × 27): Paulovich et al. 2010. What changes: UPS1; the design ignores its three laboratories. Table:
  statOmics/MSqRobHurdlePaper (*), GPL ≥ 2.
  https://github.com/statOmics/MSqRobHurdlePaper/blob/bcea7840/save_files_CPTAC/peptides_CPTAC.RData
- `ionstar` (31,196 × 20): Shen et al. 2018. What changes: E. coli. Table: statOmics/MSqRobSum (*), Apache-2.0.
  https://github.com/statOmics/MSqRobSum/blob/97e22fdd/inst/extdata/peptides.txt.gz
- `froehlich` (5,138 × 91): Fröhlich et al. 2022. What changes: E. coli. Table: kreutz-lab/dia-benchmarking without
  `LE_1-6_28_28`, MIT.
  https://github.com/kreutz-lab/dia-benchmarking/blob/56c33de8/data/TRICComparison/Proteinexpressionmatrix_MaxQuant_TRIC_0_01_max-fdr-quality.txt
- `hye_proteins` (10,478 × 6): Van Puyvelde et al. 2022. What changes: Yeast, E. coli. Table: fmicompbio/einprot, MIT.
  https://github.com/fmicompbio/einprot/blob/c6f40890/inst/extdata/diann_example/PXD028735.pg_matrix.tsv
- `hye_fragments` (11,623 × 6): Van Puyvelde et al. 2022. What changes: Yeast, E. coli. Table: `Fragment.Quant.Raw` in
  Proteobench/ProteoBench, Apache-2.0.
  https://github.com/Proteobench/ProteoBench/blob/39c9ee66/test/data/dia_quant/DIANN_1.9_beta_sample_report.tsv
- `zhu_tmt` (9,661 × 10): Zhu et al. 2020. What changes: E. coli. Table: pwilmart/PXD013277_E-coli_spike-ins_MS2-TMT,
  MIT.
  https://github.com/pwilmart/PXD013277_E-coli_spike-ins_MS2-TMT/blob/d52cec73/grouped_protein_summary_TMT_9.txt
- `bruderer_fragments` (982 × 24): Bruderer et al. 2015. What changes: All. Table: tvpham/iq (*), BSD-3-Clause.
  https://github.com/tvpham/iq/blob/a593adcd/data/spikeins.rda
- `covid_plasma` (10,175 × 136): Overmyer et al. 2020. Table: The patients in jessegmeyerlab/PeCorA (*), GPL-2 or
  Apache-2.0.
  https://github.com/jessegmeyerlab/PeCorA/blob/5f3aef19/data/Covid_peptides.rda
- `csf_alzheimer` (1,541 × 197): Bader et al. 2020. Table: RasmussenLab/njab, MIT.
  https://github.com/RasmussenLab/njab/blob/eddb1923/tutorial/data/alzheimer/proteome.csv
- `kidney_tmt` (10,671 × 24): CPTAC, Clark et al. 2019. What changes: Tumour against normal tissue. Table:
  Nesvilab/FragPipeAnalystR (*), GPL ≥ 3.
  https://github.com/Nesvilab/FragPipeAnalystR/tree/be48aa00
- `ovary_itraq` (8,103 × 73): CPTAC, Zhang et al. 2016. What changes: Mesenchymal against proliferative;
  immunoreactive against differentiated. Table: PNNL-Comp-Mass-Spec/MSnSet.utils (*), Artistic-2.0.
  https://github.com/PNNL-Comp-Mass-Spec/MSnSet.utils/tree/9c66e50f
- `liver_plasma` (48 samples): Niu et al. 2019. What changes: Cirrhosis against health. Table: The example in the
  Python package alphastats 0.7.2, Apache-2.0; it is downloaded.
- `mouse_cerebellum_tmt` (6,503 × 10): Muntel et al. 2019. Table: The BGS plex in pwilmart/PXD011691_reanalysis (*),
  MIT.
  https://github.com/pwilmart/PXD011691_reanalysis/blob/5163ff16/PAW-TMT_results-files/grouped_protein_summary_TMT_9.txt
"""
