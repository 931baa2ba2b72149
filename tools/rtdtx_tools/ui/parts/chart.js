// ECharts is loaded after the page is up, since the first reading should not wait for it.
export default {
  template: "<div role='img'></div>",
  props: { options: String },
  async mounted() {
    const { echarts } = await import("nicegui-echart");
    await document.fonts.ready;
    if (this.isGone) return;
    this.chart = echarts.init(this.$el);
    this.observer = new ResizeObserver(() => this.chart.resize());
    this.observer.observe(this.$el);
    this.draw();
  },
  beforeUnmount() {
    this.isGone = true;
    this.observer?.disconnect();
    this.chart?.dispose();
  },
  watch: {
    options() {
      this.draw();
    },
  },
  methods: {
    draw() {
      if (!this.chart || !this.options) return;
      // Lazily, so that reading the points and painting them fall into two frames.
      this.chart.setOption(JSON.parse(this.options), { replaceMerge: ["series"], lazyUpdate: true });
    },
  },
};
