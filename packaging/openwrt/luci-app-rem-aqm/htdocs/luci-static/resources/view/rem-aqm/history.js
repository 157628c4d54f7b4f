'use strict';
'require view';
'require dom';
'require rem-aqm.logic as logic';
'require rem-aqm.remctl as remctl';
'require rem-aqm.widgets as widgets';

const SPANS = [['1', _('1 hour')], ['6', _('6 hours')], ['24', _('24 hours')], ['48', _('48 hours')]];
const MOST_MINUTES = 10;
const SHORTEST_AXIS = 10 * logic.MINUTE;

function timeText(time) {
	return new Date(time).toLocaleString([], { weekday: 'short', hour: '2-digit', minute: '2-digit' });
}

function lineText(entry) {
	if (entry.line_silent)
		return _('no reflector answered');
	return entry.worst_line_delay_ms === null ? '–' : logic.delayText(entry.worst_line_delay_ms);
}

function report(entries, facesUsers) {
	if (!entries.length)
		return E('p', {}, [E('em', {}, [_('Nothing has been recorded in this time.')])]);
	const samples = entries.map(entry => ({
		time: Date.parse(entry.time), direction: logic.directionOf(entry.direction, facesUsers),
		rate: entry.rate_bps, delay: entry.worst_delay_ms, lineDelay: entry.worst_line_delay_ms
	}));
	/* The router's clock sets the axis, since the browser's may differ. */
	const to = samples[samples.length - 1].time;
	const from = Math.min(samples[0].time, to - SHORTEST_AXIS);
	const span = { from, to, gap: 1.5 * logic.MINUTE, text: timeText };
	const rows = logic.worstMinutes(entries, MOST_MINUTES).map(entry => [
		timeText(entry.time), widgets.DIRECTIONS[logic.directionOf(entry.direction, facesUsers)].label,
		logic.rateText(entry.rate_bps), logic.delayText(entry.worst_delay_ms), lineText(entry), entry.busiest_host
	]);
	const titles = [_('Time'), _('Direction'), _('Rate'), _('Delay'), _('Beyond the router'), _('Busiest device')];
	return [E('h3', {}, [entries[0].interface])].concat(
		widgets.charts(samples, span, _('Mean rate'), _('Worst delay')),
		E('h3', {}, [_('Worst minutes')]), widgets.table(titles, rows, _('There was no queue.')));
}

return view.extend({
	load() {
		return L.resolveDefault(remctl.interfaces(), []);
	},

	render(managed) {
		const body = E('div', { class: 'cbi-section' });
		let chosen = managed[0] || {}, hours = '24', latest = 0;
		const update = () => {
			const request = ++latest;
			dom.content(body, E('p', { class: 'spinning' }, [_('Collecting data…')]));
			remctl.history(chosen.name, hours).then(entries => report(entries, chosen.facesUsers))
				.catch(error => widgets.warning(error.message))
				.then(content => request === latest && dom.content(body, content));
		};
		update();
		return E([], [
			E('h2', {}, [_('Queue Management')]),
			widgets.choice(_('Interface'), managed.map(each => [each.name, each.name]), chosen.name, name => {
				chosen = managed.find(each => each.name === name);
				update();
			}),
			widgets.choice(_('Period'), SPANS, hours, next => {
				hours = next;
				update();
			}),
			body
		]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
