// The types from which the dashboards' JSON Schema is made. Grafana fills in a panel's options, so those are partial.
import * as common from '@grafana/schema';
import * as raw from './node_modules/@grafana/schema/dist/types/raw/dashboard/x/types.gen';
import * as bargauge from './node_modules/@grafana/schema/dist/types/raw/composable/bargauge/panelcfg/x/types.gen';
import * as stat from './node_modules/@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/types.gen';
import * as timeseries from './node_modules/@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/types.gen';

export interface Checked {
  dashboard?: raw.Dashboard;
  defaults?: raw.FieldConfig;
  options?: {
    timeseries?: Partial<timeseries.Options>;
    stat?: Partial<stat.Options>;
    bargauge?: Partial<bargauge.Options>;
    table?: Partial<common.TableOptions>;
  };
  custom?: {
    timeseries?: Partial<common.GraphFieldConfig>;
    table?: Partial<common.TableFieldOptions>;
  };
}
