'use strict';
'require view';
'require dom';
'require poll';
'require rem-aqm.logic as logic';
'require rem-aqm.remctl as remctl';
'require rem-aqm.widgets as widgets';

const POLL_SECONDS = 2;
const SPAN = logic.MINUTE;
const MOST_DEVICES = 10;

function verdicts(samples, facesUsers) {
	const rows = samples.map(sample => [
		widgets.DIRECTIONS[logic.directionOf(sample.direction, facesUsers)].label,
		E('span', sample.trouble ? { class: 'label warning', style: 'text-transform:none' } : {}, [sample.verdict]),
		sample.shaper === 'none' ? logic.rateText(sample.sent_bps) :
			_('%s of %s').format(logic.rateText(sample.sent_bps), logic.rateText(sample.rate_bps)),
		logic.delayText(sample.delay_ms)
	]).sort((a, b) => a[0].localeCompare(b[0]));
	const problems = new Set(samples.flatMap(sample =>
		[sample.problem, sample.line_problem, sample.trouble && sample.advice]).filter(Boolean));
	return Array.from(problems, widgets.warning)
		.concat(widgets.table([_('Direction'), _('Verdict'), _('Rate'), _('Delay')], rows, _('It is not attached.')));
}

function devices(report, facesUsers) {
	const rows = logic.busiest(report, facesUsers, MOST_DEVICES).map(row =>
		[row.name, row.address || _('not IP'), logic.rateText(row.download), logic.rateText(row.upload)]);
	const problems = new Set(report.directions.map(direction => direction.problem).filter(Boolean));
	return [E('h3', {}, [_('Busiest devices')])].concat(Array.from(problems, widgets.warning),
		widgets.table([_('Name'), _('Address'), _('Download'), _('Upload')], rows, _('There is no traffic.')));
}

return view.extend({
	render() {
		this.chooser = E('div');
		this.body = E('div', { class: 'cbi-section' }, [E('p', { class: 'spinning' }, [_('Collecting data…')])]);
		this.past = [];
		poll.add(() => this.update().catch(error => {
			this.managed = null; /* the interface may have redialled under another name */
			dom.content(this.body, widgets.warning(error.message));
		}), POLL_SECONDS);
		return E([], [E('h2', {}, [_('Queue Management')]), this.chooser, this.body]);
	},

	async update() {
		if (!this.managed) {
			const managed = await remctl.interfaces();
			if (!managed.length) {
				const faults = await remctl.check();
				throw new Error([_('No interface is managed. Enable one under Settings, or see the system log.')]
					.concat(faults).join('\n'));
			}
			this.managed = managed;
			this.choose(this.chosen && this.chosen.name);
		}
		const { name, facesUsers } = this.chosen;
		const [samples, report] = await Promise.all([remctl.watch(name), remctl.top(name)]);
		if (name !== this.chosen.name)
			return;
		const now = Date.now();
		this.past = this.past.filter(sample => sample.time > now - SPAN).concat(samples.map(sample => ({
			time: now, direction: logic.directionOf(sample.direction, facesUsers),
			rate: sample.sent_bps, delay: sample.delay_ms, lineDelay: sample.line_delay_ms
		})));
		const span = { from: now - SPAN, to: now, gap: SPAN / 4, text: time => new Date(time).toLocaleTimeString() };
		dom.content(this.body, [E('h3', {}, [name])].concat(verdicts(samples, facesUsers),
			widgets.charts(this.past, span, _('Rate'), _('Delay')), devices(report, facesUsers)));
	},

	choose(name) {
		const chosen = this.managed.find(each => each.name === name) || this.managed[0];
		if (this.chosen && this.chosen.name !== chosen.name)
			this.past = [];
		this.chosen = chosen;
		dom.content(this.chooser, widgets.choice(_('Interface'), this.managed.map(each => [each.name, each.name]),
			chosen.name, next => this.managed && this.choose(next)));
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
