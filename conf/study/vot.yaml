# Section 7.2 of the paper: the saving in the value of time (VOT) aboard an SAV. The baseline is 20%.
scenarios:
  baseline: {}
  VOT saving 0%: {sav.vot_saving: 0}
  VOT saving 10%: {sav.vot_saving: 0.1}
  VOT saving 30%: {sav.vot_saving: 0.3}
  VOT saving 40%: {sav.vot_saving: 0.4}
  VOT saving 50%: {sav.vot_saving: 0.5}
